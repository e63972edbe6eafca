import numpy as np
import pytest

from pynn_neuromorph.events import EventCamera, read_events

FIELDS = [(name, int) for name in "xytp"]


@pytest.mark.parametrize("polarity", ["both", "on", "off", "split"])
def test_each_event_goes_to_the_source_of_its_block(polarity):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        width, height, across, down = rng.integers(1, (40, 40, 9, 9))
        rows = rng.integers((width, height, 5000, 2), size=(200, 4)).tolist() + [[0, 0, 0, 1]]
        events = read_events(np.array(list(map(tuple, rows)), FIELDS), size=(width, height))
        layers = {"both": [(0, 1)], "on": [(1,)], "off": [(0,)], "split": [(1,), (0,)]}[polarity]
        expected = [
            sorted(
                t / 1000 + 7
                for x, y, t, p in rows
                if p in layer and left <= x < left + across and top <= y < top + down
            )
            for layer in layers
            for top in range(0, height, down)
            for left in range(0, width, across)
        ]
        trains = events.spike_times((across, down), polarity, start=7.0)
        assert [train.tolist() for train in trains] == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pool": 0}, "pool must be a whole number"),
        ({"pool": 2.5}, "pool must be a whole number"),
        ({"polarity": "up"}, "unknown polarity 'up'"),
        ({"start": -1}, "start must be"),
        ({}, "Use a larger pool"),
    ],
)
def test_bad_options_are_refused(options, cause):
    events = read_events(np.zeros(1, FIELDS), size=5000)
    with pytest.raises(ValueError, match=cause):
        events.spike_times(**({"pool": 100} | options if options else {}))


def test_every_event_reaches_a_neuron(sim):
    """Also one at time zero, and several that share a source and a time."""
    rows = [(0, 0, 500, 1), (1, 1, 500, 0), (0, 1, 1530, 1), (3, 0, 2500, 1)]
    trains = read_events(np.array(rows, FIELDS)).spike_times(pool=2)
    sim.setup(effects="none")
    sources = sim.Population(len(trains), sim.SpikeSourceArray(spike_times=trains))
    counters = sim.Population(len(trains), sim.IF_curr_delta(tau_m=1e7))
    sim.Projection(sources, counters, sim.OneToOneConnector(), sim.StaticSynapse(weight=1.0))
    counters.record("v")
    sim.run(15.0)
    v = counters.get_data().segments[0].analogsignals[0].magnitude
    np.testing.assert_allclose(v[-1] - v[0], [3, 1], rtol=1e-3)


def edge(dark=0.2, bright=0.8):
    picture = np.full((128, 128), dark)
    picture[:, 40:] = bright
    return picture


def light(brightness):
    return 0.05 + 0.95 * brightness


def test_a_blank_picture_a_faint_edge_and_a_still_gaze_make_no_events():
    assert len(EventCamera().see(np.full((128, 128), 0.5))) == 0
    assert len(EventCamera(amplitude=0).see(edge())) == 0
    contrast = np.log(light(0.8) / light(0.2))
    assert len(EventCamera(threshold=1.01 * contrast).see(edge(), 1000)) == 0
    assert len(EventCamera(threshold=0.99 * contrast).see(edge(), 1000)) > 0


def test_events_lie_along_an_edge():
    events = EventCamera(amplitude=2).see(edge(), 500)
    assert set(events.x) == {38, 39, 40, 41}
    assert set(events.y) == set(range(128))
    assert np.all(np.diff(events.t) >= 0) and events.t[0] > 0 and events.t[-1] <= 500


def test_a_pixel_counts_the_thresholds_in_an_edge():
    events = EventCamera(threshold=0.1, amplitude=3).see(edge(), 1000)
    steps = int(np.log(light(0.8) / light(0.2)) / 0.1)
    for x, sign in ((39, 1), (40, -1)):  # the dark side can only brighten, and the reverse
        level = sign * np.cumsum(np.where(events.on, 1, -1)[(events.x == x) & (events.y == 9)])
        assert level.max() == steps and level.min() >= 0


def test_steady_motion_over_a_steady_gradient_gives_evenly_spaced_events():
    ramp = (np.exp(np.linspace(np.log(0.05), 0, 128)) - 0.05) / 0.95
    camera = EventCamera(threshold=0.005, amplitude=8, saccade=50)
    events = camera.see(np.tile(ramp.clip(0, 1), (128, 1)), 50)
    times = events.t[(events.x == 64) & (events.y == 64)]
    assert len(times) > 10
    np.testing.assert_allclose(np.diff(times), times[0], rtol=0.03)


def test_the_seed_fixes_the_saccades_and_each_showing_has_new_ones():
    camera = EventCamera(seed=1)
    first, second = camera.see(edge()), camera.see(edge())
    assert np.array_equal(first.t, EventCamera(seed=1).see(edge()).t)
    assert not np.array_equal(first.t, second.t)
    assert not np.array_equal(first.t, EventCamera(seed=2).see(edge()).t)


def test_a_sequence_is_its_pictures_in_turn_with_nothing_between():
    pictures = [edge(), np.zeros((5, 9)), edge().T]
    together = EventCamera().see(pictures, duration=50, pause=25)
    camera = EventCamera()
    apart = [camera.see(picture, 50).t + 75 * k for k, picture in enumerate(pictures)]
    assert [len(times) > 0 for times in apart] == [True, False, True]
    np.testing.assert_array_equal(together.t, np.concatenate(apart))


def test_bytes_and_other_sizes_are_seen_alike():
    events = EventCamera().see(edge())
    assert len(EventCamera().see((255 * edge()).round().astype(np.uint8))) == len(events)
    assert len(EventCamera().see(edge()[:7].tolist())) == len(events)


@pytest.mark.parametrize(
    ("picture", "cause"),
    [
        (255 * edge(), "51 to 204"),
        (edge(np.nan), "brightness goes from 0 to 1"),
        (np.zeros((64, 64, 3)), "colour picture"),
        (np.zeros(64), "two-dimensional"),
        ("car.jpg", "load_pictures"),
    ],
)
def test_bad_pictures_are_refused(picture, cause):
    with pytest.raises(ValueError, match=cause):
        EventCamera().see(picture)


def test_bad_camera_settings_are_refused():
    for name, value in {"seed": -1, "threshold": 0, "amplitude": 500, "saccade": np.nan}.items():
        with pytest.raises(ValueError, match=f"{name} must be"):
            EventCamera(**{name: value})
    with pytest.raises(ValueError, match="duration must be"):
        EventCamera().see(edge(), duration=0)
    with pytest.raises(ValueError, match="raise the threshold"):
        EventCamera(threshold=1e-12).see(edge())
