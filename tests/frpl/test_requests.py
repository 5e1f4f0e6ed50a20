import numpy as np
import pytest

from cacheopt import InputError
from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, Training
from cacheopt.traces.log import Requests
from tools.studies.frpl_accuracy import synthetic

FILES, USERS, COUNT = 7, 30, 900
RNG = np.random.default_rng(0)
GENDER, AGE = RNG.integers(2, size=USERS), RNG.integers(3, size=USERS)
PROFILES = {
    "gender": {str(u): "FM"[g] for u, g in enumerate(GENDER)},
    "age": {str(u): str((10, 30, 60)[a]) for u, a in enumerate(AGE)},
    "zip": {},
}
USER = RNG.integers(USERS, size=COUNT)
CELL = np.where(RNG.random(COUNT) < 0.15, 1 + GENDER[USER], 0)  # unequal in size and in who is there; cell 3 is empty
REQUESTS = Requests.in_order(
    np.arange(float(COUNT)), RNG.integers(3, size=COUNT) + GENDER[USER] + AGE[USER], CELL, USER
)
X = np.column_stack([np.ones(COUNT), np.eye(2)[GENDER[USER]], np.eye(3)[AGE[USER]]])


def federation(requests=REQUESTS, profiles=PROFILES):
    made = Federation(4, FILES, Context.of(profiles, range(USERS), 4, FILES))
    made.record(requests)
    return made


@pytest.mark.parametrize("eta", [None, 0.5])
@pytest.mark.parametrize("alpha", [0.5, 100])
def test_training_reaches_the_closed_form_on_the_pooled_data(alpha, eta):
    penalty, y = 2 * alpha * np.diag([0, 1, 1, 1, 1, 1]), np.eye(FILES)[REQUESTS.item]
    ridge = np.linalg.solve(X.T @ X + penalty, X.T @ y)
    trained = federation()
    history = trained.train(Training(eta, alpha, tolerance=1e-11), losses=True)
    features = Context.of(PROFILES, range(USERS), 4, FILES).features(USER, 0)
    padded = np.vstack([trained.model, np.zeros(FILES)])
    assert history.converged and (history.rounds > 10 if eta else history.rounds == 1)
    assert padded[features].sum(axis=1) == pytest.approx(X @ ridge, abs=1e-9)
    loss = (((y - X @ ridge) ** 2).sum() / 2 + alpha * (ridge[1:] ** 2).sum()) / COUNT
    assert history.request_loss[-1] == pytest.approx(loss) and (np.diff(history.request_loss) <= 1e-15).all()


def test_period_by_period_ends_at_the_same_model():
    at_once, stepwise = federation(), federation(REQUESTS.take(np.arange(300)))
    stepwise.train(Training(rounds=2))
    stepwise.record(REQUESTS.take(np.arange(300, COUNT)))
    for model in at_once, stepwise:
        model.train(Training(tolerance=1e-10))
    assert stepwise.popularity() == pytest.approx(at_once.popularity(), abs=1e-8)


def test_several_local_steps_converge_near_it():
    one, several = federation(), federation()
    assert one.train(Training()).converged and several.train(Training(local_steps=5)).converged
    assert several.popularity() == pytest.approx(one.popularity(), abs=0.03)


@pytest.mark.parametrize("training", [Training(eta=2.5), Training(eta=1e200), Training(eta=1.9, local_steps=8)])
def test_a_diverging_eta_is_a_clear_error(training):
    with pytest.raises(InputError, match="diverges with --eta"):
        federation().train(training)


def test_equations_10_and_11_as_printed_shrink_the_model_to_zero():
    y, eta = np.eye(FILES)[REQUESTS.item], 0.1
    beta = np.linalg.lstsq(X, y)[0]  # even from the best model
    for _ in range(200):
        local = [beta] * 3  # eq. (8): beta is the weighted mean of these
        mean = sum((k == CELL).sum() * rho for k, rho in enumerate(local)) / COUNT
        gradient = X.T @ (X @ beta - y) / COUNT
        theta = gradient - mean  # eq. (11)
        previous, beta = beta, beta - eta * (gradient - theta)  # eq. (10)
        assert beta == pytest.approx((1 - eta) * previous)
    assert np.abs(beta).max() < 1e-9


@pytest.mark.parametrize("profiles", [PROFILES, {}])
def test_strangers_unseen_files_and_empty_cells_get_a_distribution(profiles):
    trained = federation(profiles=profiles)
    trained.record(Requests.in_order(np.zeros(2), np.zeros(2), user=np.array([-1, USERS + 5])))
    trained.train(Training())
    p = trained.popularity()
    assert p.sum(axis=1) == pytest.approx(1) and (p > 0).all() and (p[:, 6] < 0.001).all()
    assert p[2, 5] > p[1, 5]  # only men, who are in cell 2, ask for file 5


def test_the_bytes_exchanged_are_the_counts_and_what_is_not_zero():
    trained = federation()
    trained.train(Training())
    y = np.eye(FILES)[REQUESTS.item]
    up = sum(np.count_nonzero(X[k == CELL].T @ y[k == CELL]) for k in range(3))
    bitmap = -(-6 * FILES // 8)
    assert trained.exchanged_bytes == 8 * (3 * 2 * 6 * 6 + up + 3 * np.count_nonzero(trained.model)) + 6 * bitmap


def test_a_station_can_take_its_own_requests_out_of_the_model():
    own = np.flatnonzero(CELL == 0)
    whole, without = federation(), federation(REQUESTS.take(np.setdiff1d(np.arange(COUNT), own[:100])))
    for trained in whole, without:
        trained.train(Training())
    assert whole.popularity_without(0, REQUESTS.take(own[:100])) == pytest.approx(without.popularity()[0], abs=1e-9)


@pytest.mark.full
def test_the_blend_keeps_frpls_lead_with_little_data_and_catches_up_with_much():
    scarce, (plenty,) = list(synthetic([0.5], range(3))), synthetic([96], [0])
    mean = {name: np.mean([row[name] for row in scarce]) for name in ("frpl", "own", "global")}
    assert mean["frpl"] < min(mean["own"], mean["global"])
    assert plenty["frpl"] < 1.3 * plenty["own"] < plenty["paper"] < plenty["global"]
