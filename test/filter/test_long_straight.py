import pytest
from support.filter_runs import between, error, run

from radar_imu_ego.estimators.ekf.plan import Plan
from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.simulation import Errors, Track, car, simulate, truck

UNSURE = {name: {"mount_std_deg": 1.0, "scale_std": 0.005} for name in truck().radars}


@pytest.mark.parametrize(
    ("config", "wheels"),
    [(truck(radars=UNSURE), False), (car(), False), (truck(radars={"names": []}), True)],
    ids=["beams", "scans", "wheels"],
)
def test_an_unobservable_scale_does_not_run_away(config, wheels):
    if not Estimator(config).compiled:
        pytest.skip("ten minutes of driving need the compiled kernel")
    drive = simulate(Track(speed=20.0), config, duration=600.0, errors=Errors(wheels=wheels))
    rows = between(run(config, drive.batch), 550)
    assert abs(error(rows, drive.truth, "vx").mean()) < 0.1
    assert abs(error(rows, drive.truth, "roll").mean()) < 0.04


def states_after(config, duration, **errors):
    """Each state's move from its prior, and its deviation, both in sigmas of that prior."""
    estimator = Estimator(config)
    if not estimator.compiled:
        pytest.skip("ten minutes of driving need the compiled kernel")
    estimator.process(simulate(Track(speed=20.0), config, 0, duration, Errors(**errors)).batch)
    x, P = estimator._store.x, estimator._store.P
    return {
        state.name: (abs(x[i] - state.mean) / state.std, P[i, i] ** 0.5 / state.std)
        for i, state in enumerate(Plan(config).states)
        if state.std
    }


def test_a_straight_teaches_nothing_that_only_manoeuvres_show():
    states = states_after(truck(radars={"names": []}), 600.0, wheels=True)
    assert states["wheel_slip_gradient"][1] > 0.9 and states["slip_gradient"][1] > 0.8


def test_ranges_do_not_drag_the_beams_angles():
    states = states_after(truck(radars=UNSURE), 900.0)
    assert max(moved for name, (moved, _) in states.items() if ".angle_" in name) < 1.0
