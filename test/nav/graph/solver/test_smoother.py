"""The smoother against dense algebra, its own batch solution, and GTSAM on public pose graphs."""

import numpy as np
import pytest
from support.pose_graphs import Isam2, Ours, between, pose_by_pose, read_edges

from auv_slam_common.geometry import se2
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.solver.smoother import OUTLIER_WEIGHT, Smoother

WIDTH, SHARED = 6, 3
SIZE = 2 * WIDTH - 3 + SHARED
EXACT = 1e-9  # m


class Survey:
    """A lawn-mower track. Each node is linked to the last two, to the last lane and to the world."""

    def __init__(self, lane=8, seed=0, start_sigma=0.1):
        self.lane, self.random = lane, np.random.default_rng(seed)
        self.smoother = Smoother(WIDTH, np.full(SHARED, 0.5))
        self.truth = Smoother(WIDTH, np.ones(SHARED))
        self.truth.shared[:] = 0.02, -0.01, 0.03
        self.start_sigma = start_sigma

    def factor(self, first, second, chi2_threshold=np.inf, error=0.0):
        """It couples all of its variables, unlike those of a plain pose graph."""
        mean = self.truth.variables(np.array([[first, second]]))[0] + self.random.normal(0, 0.002, SIZE)
        mean[0] += error
        rows = np.eye(SIZE - SHARED, SIZE) + self.random.normal(0, 0.1, (SIZE - SHARED, SIZE))
        noise = 0.01**2 * np.eye(len(rows))
        return Factors.gaussian(Kind.MATCH, (first, second), mean, rows, noise, chi2_threshold)

    def prior(self, node, position_sigma, kind=Kind.PRIOR):
        mean = self.truth.variables(np.array([[WORLD, node]]))[0]
        noise = np.diag(np.square([position_sigma, position_sigma, 0.01]))
        return Factors.gaussian(kind, (WORLD, node), mean, np.eye(3, SIZE), noise)

    def add_node(self):
        row, place = divmod(len(self.truth.nodes) - 1, self.lane)
        x, heading = (self.lane - 1 - place, np.pi) if row % 2 else (place, 0.0)
        values = np.array([3.0 * x, 5.0 * row, heading, *self.random.normal(0, 0.1, 3)])
        self.truth.add_nodes(values)
        node = self.smoother.add_nodes(values + self.random.normal(0, 0.01, WIDTH))
        others = {other for other in (node - 1, node - 2, node - 2 * place - 1) if other > 0}
        self.smoother.add(*(self.factor(other, node) for other in others if self.smoother.free[other]))
        self.smoother.add(self.prior(node, self.start_sigma if node == 1 else 1e6))
        return node

    def run(self, count):
        for _ in range(count):
            self.add_node()
            self.smoother.solve(1e-3)
        return self.smoother


def batch(smoother):
    """The same graph, solved in full from the start."""
    fresh = Smoother(smoother.nodes.shape[1], smoother.shared_sigmas)
    fresh.add_nodes(smoother.nodes[1:])
    fresh.free, fresh.shared_means = smoother.free, smoother.shared_means
    fresh.restore_factors(smoother.all_factors())
    fresh.solve(1e-7)
    return fresh


def assert_same_covariance(found, expected, tolerance):
    sigmas = np.sqrt(np.einsum("...ii->...i", expected))
    assert (np.abs(found - expected) <= tolerance * sigmas[..., None] * sigmas[..., None, :]).all()


def assert_like_batch(smoother):
    """They differ only in where they were linearised."""
    expected, last = batch(smoother), len(smoother.nodes) - 1
    np.testing.assert_allclose(smoother.nodes, expected.nodes, atol=3e-3)
    np.testing.assert_allclose(smoother.shared, expected.shared, atol=1e-4)
    assert_same_covariance(smoother.pose_covariances(), expected.pose_covariances(), 0.02)
    nodes = [last, WORLD, 1, last // 2]
    assert_same_covariance(smoother.covariance(nodes), expected.covariance(nodes), 0.02)


def dense_step(smoother):
    """The Gauss-Newton step and its covariance from numerical derivatives: all nodes, then the shared."""
    factors, start = smoother.all_factors(), np.append(smoother.nodes, smoother.shared)

    def offsets(vector):
        nodes, shared = vector[:-SHARED].reshape(-1, WIDTH), vector[-SHARED:]
        first, second = nodes[factors.keys.T]
        relative = se2.difference(se2.between(first, second), factors.linearization_points)
        further = np.hstack([first[:, 3:], second[:, 3:], np.tile(shared, (len(factors), 1))])
        return np.hstack([relative, further - factors.linearization_points[:, 3:]])

    free = np.append(np.repeat(smoother.free, WIDTH), np.ones(SHARED, bool))
    nudges = 1e-5 * np.eye(len(start))[free]
    jacobian = np.stack([offsets(start + each) - offsets(start - each) for each in nudges], axis=-1) / 2e-5
    weighted = (factors.information[:, :-1, :-1] @ jacobian).reshape(-1, len(nudges))
    hessian, gradient = weighted.T @ jacobian.reshape(weighted.shape), weighted.T @ offsets(start).ravel()
    hessian[-SHARED:, -SHARED:] += np.diag(smoother.shared_sigmas**-2)
    gradient[-SHARED:] += (smoother.shared - smoother.shared_means) / smoother.shared_sigmas**2
    step, covariance = np.zeros(len(start)), np.zeros((len(start),) * 2)
    covariance[np.ix_(free, free)] = np.linalg.inv(hessian)
    step[free] = -np.linalg.solve(hessian, gradient)
    return start + step, covariance


@pytest.mark.parametrize("count", [1, 5, 70])
def test_a_full_step_and_its_marginals_agree_with_dense_algebra(count):
    survey = Survey()
    smoother = survey.smoother
    for _ in range(count + 3):
        last = survey.add_node()
    smoother.free[[last - 2, last - 1]] = False  # One factor joins these two, and they cut off the last.
    smoother.shared_means[:] = 0.1
    expected, covariance = dense_step(smoother)

    smoother.solve(EXACT, iterations=1)

    np.testing.assert_allclose(np.append(smoother.nodes, smoother.shared), expected, atol=1e-7)
    assert_same_covariance(smoother.covariance(range(last + 1)), covariance, 1e-5)
    blocks = [covariance[k : k + 3, k : k + 3] for k in range(0, WIDTH * (last + 1), WIDTH)]
    assert_same_covariance(smoother.pose_covariances(), np.array(blocks), 1e-5)


def test_a_step_in_the_window_agrees_with_dense_algebra():
    survey = Survey()
    smoother = survey.smoother
    for _ in range(60):
        survey.add_node()
    smoother.solve(EXACT)
    smoother.remove_node(30)
    smoother.keep_factors(np.arange(len(smoother.factors)) != 17)
    smoother.shared_sigmas[1], smoother.shared_means[2] = 0.001, 1.0
    last = survey.add_node()
    smoother.add(survey.factor(3, last))
    expected, covariance = dense_step(smoother)

    smoother.solve(EXACT, iterations=1)

    assert smoother.full_solves == 1
    np.testing.assert_allclose(np.append(smoother.nodes, smoother.shared), expected, atol=1e-7)
    assert_same_covariance(smoother.covariance(range(last + 1)), covariance, 1e-5)
    blocks = [covariance[k : k + 3, k : k + 3] for k in range(0, WIDTH * (last + 1), WIDTH)]
    assert_same_covariance(smoother.pose_covariances(), np.array(blocks), 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_it_follows_the_batch_solution_while_the_graph_is_pruned_and_closed(seed):
    survey = Survey(seed=seed)
    smoother, random = survey.run(10), survey.random
    removed = {}
    for node in range(11, 100):
        smoother.shared_sigmas[0] *= 0.95
        survey.run(1)
        if node % 3 == 0:
            other = random.choice(np.flatnonzero(smoother.free)[:-1])
            assert smoother.try_factors([survey.factor(other, node, 16.0)], 1e-3, limit=40.0)
        if node % 11 == 0:
            assert_like_batch(smoother)
        if node % 7 == 0:
            smoother.remove_node(node - 5)
            removed[node - 5] = smoother.nodes[node - 5].copy()
            smoother.add(survey.factor(node - 6, node - 4))
    assert smoother.full_solves < 20
    np.testing.assert_array_equal(smoother.nodes[list(removed)], list(removed.values()))


def test_full_solves_become_rarer_as_the_graph_grows():
    survey = Survey(lane=15)
    counts = [survey.run(60).full_solves for _ in range(4)]
    assert 0 < counts[3] - counts[2] < 0.7 * counts[0]


@pytest.mark.parametrize("node", range(20, 30, 2))
def test_a_free_node_that_loses_all_its_factors_stays_where_it_is(node):
    survey = Survey()
    smoother = survey.run(32)
    before = smoother.nodes[node].copy()
    smoother.keep_factors((smoother.factors.keys != node).all(axis=1))
    np.testing.assert_array_equal(survey.run(3).nodes[node], before)


def test_poor_first_guesses_cost_no_second_factorisation(monkeypatch):
    survey, steps = Survey(), []
    smoother, full_step = survey.run(3), Smoother._full_step
    monkeypatch.setattr(Smoother, "_full_step", lambda *given: steps.append(1) or full_step(*given))
    before = smoother.full_solves
    for _ in range(60):
        node = survey.add_node()
        smoother.nodes[node, 0] += 1
        smoother.solve(0.1)
    assert len(steps) == smoother.full_solves - before > 0


def turn_all_nodes(survey):
    survey.smoother.nodes[1:, :3] = se2.compose(np.array([0, 0, 0.5]), survey.smoother.nodes[1:, :3])


def fix_a_node(survey):
    survey.smoother.free[5] = False


def add_a_fixed_node(survey):
    node = survey.add_node()
    survey.smoother.free[node] = False


def join_two_fixed_nodes(survey):
    survey.truth.add_nodes(np.ones(WIDTH))
    survey.smoother.add(survey.factor(WORLD, survey.smoother.add_nodes(np.ones(WIDTH), free=False)))


def turn_the_map_by_a_factor(survey):
    turn = np.array([0, 0, 0.3])
    mean = np.append(se2.compose(turn, survey.smoother.nodes[1, :3]), np.zeros(SIZE - 3))
    survey.smoother.add(Factors.gaussian(Kind.COMPASS, (WORLD, 1), mean, np.eye(3, SIZE), 1e-8 * np.eye(3)))


def spoil_the_marginal(survey):
    survey.smoother._window._information *= -1


def change_nothing(survey):
    pass


@pytest.mark.parametrize(
    "change",
    [
        turn_all_nodes,
        fix_a_node,
        add_a_fixed_node,
        join_two_fixed_nodes,
        turn_the_map_by_a_factor,
        spoil_the_marginal,
        change_nothing,
    ],
)
def test_it_follows_whatever_its_callers_change(change):
    survey = Survey()
    smoother = survey.run(40)
    change(survey)
    smoother.solve(1e-5)
    assert_like_batch(smoother)


def test_a_lost_vehicle_keeps_its_relative_covariance_when_a_given_pose_comes_and_goes():
    survey = Survey(start_sigma=3e3)
    smoother = survey.run(20)
    smoother.add(survey.prior(20, 2.0, Kind.HINT))
    survey.run(20)
    assert smoother.covariance([40])[0, 0] == pytest.approx(4, rel=0.02)

    smoother.keep_factors(smoother.factors.kinds != Kind.HINT)
    survey.run(3)

    assert smoother.covariance([43])[0, 0] > 1e3**2
    difference = np.eye(3, 2 * WIDTH + SHARED) - np.eye(3, 2 * WIDTH + SHARED, WIDTH)
    found, expected = (each.covariance([43, 2], difference) for each in (smoother, batch(smoother)))
    assert_same_covariance(found, expected, 0.02)


@pytest.mark.parametrize("in_full", [False, True])
def test_a_new_outlier_has_full_weight_for_one_solve_only(in_full):
    survey = Survey()
    smoother = survey.run(30)
    smoother.nodes[1, 0] += 1e-6 * in_full
    smoother.add(survey.factor(29, 30, chi2_threshold=0.5, error=0.06))
    smoother.solve(1e-5)
    assert smoother.weights[-1] == 1
    smoother.solve(1e-5)
    assert smoother.weights[-1] < OUTLIER_WEIGHT
    assert_like_batch(smoother)


@pytest.mark.parametrize(("share", "accepted"), [(0.95, False), (1.05, True)])
def test_the_window_judges_a_closure_by_the_cost_of_the_whole_graph(share, accepted):
    survey = Survey()
    smoother, closure = survey.run(30), survey.factor(20, 30, error=0.03)
    before, full_solves = batch(smoother), smoother.full_solves
    after = batch(smoother)
    after.add(closure)
    after = batch(after)

    assert smoother.try_factors([closure], 1e-5, share * (after.cost() - before.cost())) == accepted
    assert not accepted or smoother.full_solves == full_solves


def test_a_new_scan_copies_none_of_the_earlier_factors():
    survey, moves = Survey(), 0
    for _ in range(100):
        before = survey.smoother.factors
        moves += not np.shares_memory(before.information, survey.run(1).factors.information)
    assert moves < 10


def smoother_of(edges, chi2_threshold=np.inf):
    """Starts from odometry alone. Pose 0 of the file is the fixed world node."""
    steps = {second: measured for first, second, measured, _ in edges if second == first + 1}
    poses = [np.zeros(3)]
    while len(poses) in steps:
        poses.append(se2.compose(poses[-1], steps[len(poses)]))
    smoother = Smoother(3, np.empty(0))
    smoother.add_nodes(np.array(poses[1:]))
    smoother.add(*(between(*edge, np.inf if edge[1] == edge[0] + 1 else chi2_threshold) for edge in edges))
    return smoother


@pytest.mark.parametrize("name", ["intel", "manhattan"])
def test_it_reaches_the_optimum_and_the_marginals_of_gtsam(data, name):
    gtsam = pytest.importorskip("gtsam")

    def values_of(poses):
        values = gtsam.Values()
        for key, pose in enumerate(poses):
            values.insert(key, gtsam.Pose2(*pose))
        return values

    path = data / "posegraphs" / f"{name}.g2o"
    smoother = smoother_of(read_edges(path))
    graph, _ = gtsam.readG2o(str(path), False)
    graph.add(gtsam.PriorFactorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Isotropic.Sigma(3, 1e-6)))
    settings = gtsam.GaussNewtonParams()
    settings.setRelativeErrorTol(1e-10)
    theirs = gtsam.GaussNewtonOptimizer(graph, values_of(smoother.nodes), settings).optimize()
    assert graph.error(values_of(smoother.nodes)) > 10 * graph.error(theirs)

    smoother.solve(1e-5, iterations=50)

    # GTSAM measures a residual by the logarithm map and we by its components, so each states its own cost.
    assert smoother.cost() / 2 == pytest.approx(graph.error(theirs), rel=1e-3)
    assert np.abs(smoother.nodes[:, :2] - gtsam.utilities.extractPose2(theirs)[:, :2]).max() < 0.02
    marginals, ours = gtsam.Marginals(graph, theirs), smoother.pose_covariances()
    for node in (10, 500, len(ours) - 1):
        to_map = np.eye(3)
        to_map[:2, :2] = se2.rotation(smoother.nodes[node, 2])
        expected = to_map @ marginals.marginalCovariance(node) @ to_map.T
        np.testing.assert_allclose(ours[node], expected, atol=0.02 * expected.max())
        np.testing.assert_allclose(smoother.covariance([node]), ours[node], atol=1e-6 * expected.max())


def test_scan_by_scan_it_follows_isam2(data):
    gtsam = pytest.importorskip("gtsam")
    edges = [edge for edge in read_edges(data / "posegraphs" / "intel.g2o") if max(edge[:2]) < 400]
    ours, theirs = Ours(converged=0.01), Isam2(gtsam, relinearize_threshold=0.01)
    distances = []
    for step in pose_by_pose(edges):
        our_covariance, their_covariance = ours.update(step), theirs.update(step)
        distances.append(np.abs(ours.poses() - theirs.poses())[:, :2].max())
    # Right after a large closure, iSAM2 has taken only one step towards the optimum.
    assert np.quantile(distances, 0.9) < 0.05
    assert np.trace(our_covariance) == pytest.approx(np.trace(their_covariance), rel=0.02)
    assert ours.smoother.full_solves < len(distances) / 4


def test_false_closures_in_a_real_pose_graph_are_dropped(data):
    edges = [edge for edge in read_edges(data / "posegraphs" / "intel.g2o") if max(edge[:2]) < 400]
    robust, credulous, random = smoother_of(edges, 16.0), smoother_of(edges), np.random.default_rng(0)
    robust.solve(1e-4)
    clean, loops = robust.nodes.copy(), [edge for edge in edges if edge[1] != edge[0] + 1]

    for _, _, measured, covariance in loops[::4]:
        keys = random.integers(0, 150), random.integers(250, 400)
        robust.try_factors([between(*keys, measured, covariance, 16.0)], 0.1, limit=40.0)
        credulous.add(between(*keys, measured, covariance))
    credulous.solve(0.1)

    assert np.mean(robust.weights[len(edges) :] < OUTLIER_WEIGHT) > 0.85
    kept, broken = (np.hypot(*(each.nodes - clean)[:, :2].T).mean() for each in (robust, credulous))
    assert kept < 1
    assert broken > 5


def test_a_closure_that_was_believed_is_dropped_once_others_contradict_it():
    smoother, tight = Smoother(3, np.empty(0)), 0.01 * np.eye(3)
    smoother.add_nodes(np.array([[10.0, 0, 0]]))
    smoother.add(between(WORLD, 1, (10, 0, 0), 100 * np.eye(3)))
    smoother.solve(1e-6)
    assert smoother.try_factors([between(WORLD, 1, (15, 0, 0), tight, 16.0)], 1e-6, limit=40.0)
    assert smoother.nodes[1, 0] == pytest.approx(15, abs=0.01)

    smoother.try_factors([between(WORLD, 1, (8, 0, 0), tight, 16.0)] * 3, 1e-6, limit=np.inf)

    assert smoother.nodes[1, 0] == pytest.approx(8, abs=0.01)
    assert smoother.weights[1] < OUTLIER_WEIGHT


def test_an_earlier_factor_loses_weight_as_soon_as_it_is_strained_past_its_threshold():
    smoother = Smoother(3, np.empty(0))
    smoother.add_nodes(np.zeros((1, 3)))
    smoother.add(between(WORLD, 1, (0, 0, 0), np.eye(3), 16.0))
    smoother.solve(1e-6)

    smoother.try_factors([between(WORLD, 1, (5, 0, 0), 1e-6 * np.eye(3))], 1e-6, limit=np.inf)

    assert smoother.weights[0] == pytest.approx((2 / (1 + 25 / 16)) ** 2, rel=1e-3)
