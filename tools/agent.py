"""Record where examples/train_ppo.py lands: python -m tools.agent. It needs Stable-Baselines3."""

from importlib.metadata import version

from cacheopt.harness.records import write_study
from examples.train_ppo import SETTING, STEPS, TRAINING_PERIODS, compare
from tools.records import RECORDS

SEEDS = 101, 102, 103


def main() -> None:
    figures = ["policy", "foresight", "requests", "cost", "network_hit_ratio", "training_seconds"]
    rows = [{"seed": seed} | row for seed in SEEDS for row in compare(STEPS, seed)[figures].to_dict("records")]
    setting = SETTING | {"steps": STEPS, "training_periods": TRAINING_PERIODS, "library": version("stable_baselines3")}
    write_study(RECORDS / "agent.json", {"setting": setting, "policies": rows})


if __name__ == "__main__":
    main()
