"""explore, sample and several objectives, from Python."""

from pathlib import Path

import kbo
import numpy as np
import pandas as pd
import pytest
from scipy import stats

pytestmark = pytest.mark.filterwarnings("ignore::kbo.KboWarning")


def two_spheres(x):
    return [x @ x, (x - 1) @ (x - 1)]


def test_explore_names_outputs_and_gives_its_points():
    bounds = {"a": (0, 1), "b": (0, 1)}
    table = kbo.explore(lambda a, b: (a, 3 * b), bounds, returns=["p", "q"], max_evaluations=40)

    assert table.success and table.points.shape == (40, 2)
    assert table.responses["q"] == pytest.approx(3 * table.points[:, 1])
    assert table.sensitivity["q"]["b"]["total"] == pytest.approx(1)
    assert "effect on q" in repr(table)


@pytest.mark.parametrize(
    "prior",
    [
        stats.norm(1, scale=0.2),
        stats.lognorm(0.5, scale=2),
        stats.beta(2, 5, loc=1, scale=3),
        stats.triang(0.2, 1, 4),
        stats.gamma(3, scale=2),
        stats.uniform(2, 1),
    ],
    ids=lambda prior: prior.dist.name,
)
def test_scipys_distributions_are_priors(prior):
    bounds, priors = {"k": (-99, 99)}, {"k": prior}
    explored = kbo.explore(lambda k: k, bounds, priors=priors, max_evaluations=512)
    sampled = kbo.sample(log_likelihood=lambda k: 0.0, bounds=bounds, priors=priors)

    for row, error in ((explored.summary["value"], 0.005), (sampled.posterior["k"], 0.06)):
        assert prior.cdf([row["q05"], row["q50"], row["q95"]]) == pytest.approx(
            [0.05, 0.5, 0.95], abs=error
        )
    assert sampled.log_evidence == pytest.approx(0, abs=3 * sampled.log_evidence_error)


def test_sample_gives_draws_and_a_figure():
    post = kbo.sample(
        residuals=lambda x: [x[0] - 1, x[1] - x[0]], bounds=[(-9, 9)] * 2, output="s.h5"
    )

    assert post.samples.shape == (1000, 2) and post.success
    assert np.cov(post.samples.T) == pytest.approx(np.array([[1, 1], [1, 2]]), abs=0.3)
    assert len(post.plot().axes) == 3
    assert kbo.load("s.h5").result.posterior == post.posterior


def test_smoother_matches_the_closed_form_with_more_parameters_than_members():
    def residuals(x):
        return (x[:200].reshape(50, 4, -1).sum(axis=1) - 2) / 0.5

    options = dict(prior="*=normal(0, 1)", method="smoother", max_evaluations=1000, vectorized=True)
    post = kbo.sample(residuals=residuals, bounds=[(-9, 9)] * 2000, **options)

    mean, sd = post.samples.mean(axis=0), post.samples.std(axis=0)
    assert (mean[:200].mean(), sd[:200].mean()) == pytest.approx(
        (2 / 4.25, (1 - 1 / 4.25) ** 0.5), abs=0.04
    )
    assert np.abs(mean[200:]).mean() < 0.01 and sd[200:].mean() == pytest.approx(1, abs=0.01)


def test_front_by_count_by_formulas_and_by_ask_and_tell():
    bounds, limit = [(-2, 2)] * 3, dict(max_evaluations=120)
    front = kbo.minimize(two_spheres, bounds, objectives=2, **limit).front
    named = kbo.minimize(
        two_spheres, bounds, returns=["p", "q"], objectives=["p", "max -q"], **limit
    )
    search = kbo.AskTell(bounds, objectives=2, **limit)
    while not search.done():
        search.tell([two_spheres(x) for x in search.ask()])

    assert len(front.x) > 50
    assert front.fun == pytest.approx(np.array([two_spheres(x) for x in front.x]))
    assert np.array_equal(named.front.fun * [1, -1], front.fun)
    assert np.array_equal(search.result().front.x, front.x)


def test_args_in_third_place_and_priors_in_a_list():
    priors = [None, stats.uniform(0, 0.5)]
    table = kbo.explore(lambda x, k: k * x[1], [(0, 1)] * 2, (4,), priors=priors)

    assert table.summary["value"]["mean"] == pytest.approx(1, abs=0.02)


def test_draws_go_to_a_picture_and_to_arviz():
    post = kbo.sample(residuals=lambda x: x, bounds=[(-9, 9)], samples=100, output="s.h5")

    post.plot("corner.png")

    assert Path("corner.png").exists()
    pytest.importorskip("arviz")
    assert np.array_equal(kbo.load("s.h5").to_arviz().posterior["x1"], post.samples.T)


def test_mistakes_are_told_with_their_remedy():
    bounds = [(0, 1)] * 2
    with pytest.raises(TypeError, match="log_likelihood= or residuals="):
        kbo.sample(sum, bounds)
    with pytest.raises(TypeError, match=r"returns=\['p'\]"):
        kbo.explore(lambda x: {"p": x[0]}, bounds)
    with pytest.raises(kbo.InputError, match="from 2 to 6, got 7"):
        kbo.minimize(sum, bounds, objectives=7)
    with pytest.raises(TypeError, match="in returns"):
        kbo.AskTell(bounds, objectives=["p", "q"])
    with pytest.raises(kbo.Error, match=r"kbo\.load"):
        kbo.explore(sum, bounds, max_evaluations=20).plot()


def test_an_exploration_prints_no_value_that_repeats_an_output():
    table = kbo.explore(lambda a: (a, 2 * a), {"a": (0, 1)}, returns=["p", "q"], max_evaluations=20)

    assert "value" in table.summary
    assert "value" not in repr(table) and "effect on p" in repr(table)


def test_design_may_be_an_array_or_a_table():
    points = np.random.default_rng(1).random((5, 2))
    bounds = {"a": (0, 9), "f": [min, max], "w": ["oak", 'ash, "old"'], "g": 2}
    cases = pd.DataFrame(
        {"note": [None, 7], "w": bounds["w"], "f": [max, min], "a": [1.5, 0.1]}, index=[4, 2]
    )
    seen = []

    by_place = kbo.explore("x1 - x2", [(0, 1)] * 2, design=points)
    kbo.explore(lambda **point: seen.append(point) or 1.0, bounds, design=cases)

    assert by_place.success and np.array_equal(by_place.points, points)
    assert np.array_equal(by_place.responses["value"], points[:, 0] - points[:, 1])
    assert seen[:2] == cases.drop(columns="note").assign(g=2).to_dict("records")
    assert kbo.explore(sum, [(0, 9)], design=range(3)).points.tolist() == [[0], [1], [2]]
    assert list(Path().iterdir()) == []


def test_an_array_of_points_is_resumed_and_cannot_change():
    points = np.random.default_rng(1).random((6, 2))
    job = dict(fun=sum, bounds=[(0, 1)] * 2, output="e.h5", resume=True)

    cut = kbo.explore(**job, design=points, max_evaluations=2)

    assert (cut.nfev, cut.success) == (2, False)
    with pytest.raises(kbo.InputError, match="design"):
        kbo.explore(**job, design=points / 2)
    assert kbo.explore(**job, design=points, max_evaluations=4).nfev == 4
    assert np.array_equal(kbo.resume("e.h5", sum, max_evaluations=6).points, points)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (3, "an array of points or a table"),
        ([0.5, 0.5], r"shape \(points, 2\), got \(2,\)"),
        ([[0.5, 0.5], [0.5]], "shape"),
        (np.empty((0, 2)), "no (cases|rows)"),
        ([[0.5, None]], r"design\['x2'\] must be a number"),
        ([[0.5, 0.5], [0.5, np.nan]], "x2"),
        ([[0.5, 1.5]], "case 1: x2 must be"),
        ({"a": [0.5]}, "a column for each free variable of x1, x2"),
        ({"x1": [0.5]}, "x2"),
        ({"x1": [0.5], "x2": [0.5, 0.5]}, "one length"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(design, words):
    with pytest.raises((TypeError, kbo.InputError), match=words):
        kbo.explore(sum, [(0, 1)] * 2, design=design)


def test_an_option_of_another_question_gets_a_warning():
    with pytest.warns(kbo.KboWarning, match="^target belongs to another command"):
        kbo.explore(sum, [(0, 1)], target=0.5, max_evaluations=20)
