"""Draw the example that opens docs/model.md: python -m tools.pictures"""

from cacheopt.model.instance import Instance
from cacheopt.presentation.plots import figure
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.run import run_solver
from tools.records import ROOT

EXAMPLE = Instance([1, 1, 1], [1, 1], [[10, 4, 1], [6, 5, 2]], peer=240, file_ids=["a", "b", "c"])


def main() -> None:
    placement = run_solver(EXAMPLE, "auto", Settings()).placement
    _, names = EXAMPLE.names
    assert placement is not None and EXAMPLE.peer is not None
    path = ROOT / "docs" / "model.png"
    with figure(path, height=2.1) as (ax,):

        def box(x: float, y: float, text: str, colour: str) -> None:
            ax.text(x, y, text, ha="center", va="center", bbox={"boxstyle": "round,pad=0.5", "fc": colour, "ec": "0.3"})

        def arrow(start: tuple[float, float], end: tuple[float, float], price: float, side: float) -> None:
            ax.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": "0.2"})
            ax.text((start[0] + end[0]) / 2 + side, (start[1] + end[1]) / 2, f"{price:g}", ha="center", va="center")

        box(0.5, 0.92, "origin: a, b, c", "0.92")
        for k, x in enumerate((0.17, 0.83)):
            asked = ", ".join(f"{rate:g} {name}" for rate, name in zip(EXAMPLE.demand[k], names))
            box(x, 0.62, f"cell {k} holds {names[placement[k].argmax()]}", "#CFE6F5")
            box(x, 0.08, f"its users ask\n{asked}", "white")
            arrow((x, 0.55), (x, 0.2), EXAMPLE.beta_s[k], 0.06 if k else -0.06)
        arrow((0.72, 0.55), (0.32, 0.14), EXAMPLE.peer[0], 0.07)
        arrow((0.47, 0.85), (0.25, 0.2), EXAMPLE.prices.origin[0], 0.06)
        ax.axis("off")
    path.with_suffix(".pdf").unlink()


if __name__ == "__main__":
    main()
