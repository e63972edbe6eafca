"""The programmed chips. They follow the network whenever someone looks at them."""

from collections.abc import Callable, Container

from ..arrays import NO_INTS, Array, Bools, Floats, Ints
from ..chips.hardware.chip import Chip
from ..emulator.stimulus.currents import Waveform
from ..mapper.currents import write_offsets, write_source_peaks
from ..mapper.departures import Departures, Topic
from ..mapper.deviations import Deviation, differs
from ..mapper.incremental import LastLayout
from ..mapper.mapping import Mapping
from ..mapper.moves import moves
from ..mapper.neurons import NeuronPlan, ProgrammedCells
from ..mapper.programming import map_network, plan_to_fit
from ..mapper.rewriting import Rewriter
from ..network import Network, PopulationSpec, ProjectionSpec
from ..options import Options
from .bias_writes import BiasWrites
from .calibration.adjusting import Calibration
from .changes import Changes, Stale
from .tuning import Tuning
from .writes import Written, write_again


class Board:
    """Owns the images: what is programmed, what the user wrote, and what has been learned.

    Until the first run, each change maps the network from scratch, so that where things lie
    depends on the network alone. From then on the mapping is incremental, and things stay in place.
    """

    def __init__(self, network: Network, chip: Chip, options: Options) -> None:
        self.network, self.chip, self.options = network, chip, options
        self.layout: LastLayout | None = None
        self.driven = NO_INTS  # the cells that have a current source
        self.written: Written = {}
        self.bias_writes = BiasWrites()
        self.tuning = Tuning()
        self.calibration = Calibration(chip, options)
        # What the circuit lacks of the images. The session clears these.
        self.stale = Stale.NOTHING
        self.reweighted_cores: set[int] = set()
        # For those who keep values that they have read. These rise with each change of the images,
        self.revision = 0
        self.learning_revision = 0  # and of the state of learning.

        self._changes = Changes(outdate_layout=True)
        self._mapping: Mapping | None = None
        self._has_run: Mapping | None = None  # `_mapping` as of the last run
        self._moves: list[Deviation] = []  # of the changes before that run
        self._next_plan: NeuronPlan | None = None  # for the changed network, ahead of its mapping
        self._rewriter: Rewriter | None = None
        self._departures = Departures()
        self._read_back: Callable[[], None] | None = None  # brings the images' states up to date
        self._has_learned = False  # since the projections' `learned` was filled in

    # Changes. They are only noted here.

    def _change(self) -> Changes:
        self._next_plan = None
        self.revision += 1
        return self._changes

    def network_grew(self) -> None:
        self._change().network_grew()

    def neurons_set(
        self, population: PopulationSpec, names: set[str], indices: Ints | slice
    ) -> None:
        if names - {"i_offset"} and any(s.program and s.program.tunes for s in self._learners):
            self.catch_up()  # or else what a program wrote earlier would win
            self.tuning.forget(population, names, indices)
        if self._mapping and self.bias_writes.neurons_set(
            self._mapping, population, names, indices
        ):
            self._map_again()
        self._change().neurons_set(population, names)

    def synapses_set(self, projection: ProjectionSpec, names: set[str]) -> None:
        if self._mapping and self.bias_writes.synapses_set(self._mapping, projection, names):
            self._map_again()
        self._change().synapses_set(projection, names)
        _forget_learned(projection, names)

    def _map_again(self) -> None:
        self._change().outdate_layout = True

    def set_input(self, projection: ProjectionSpec, variable: str, values: Floats) -> None:
        """Change a value that a program reads, at once."""
        self.learning_revision += 1
        self._next_plan = None
        if self._mapping and projection in self._mapping.core:
            for image, which, slots in self._mapping.synapses(projection):
                image.states[variable][slots] = values[which]

    def write(self, core: int, name: str, where: Bools, values: Array) -> None:
        mapping = self.mapping
        self._departures.of(mapping)  # now, since the user's own writes are no departures
        mapping.images[core].overwrite(name, where, values)
        self.written[core, name] = self.written.get((core, name), False) | where
        self.rewire()

    def write_bias(self, core: int, name: str, where: Bools, values: Floats) -> None:
        mapping = self.mapping
        self._departures.of(mapping)
        self.bias_writes.write(mapping, core, name, where, values)
        self.rewire()

    def rewire(self) -> None:
        """Have the circuit built anew from the images."""
        self.stale |= Stale.WIRING
        self.revision += 1
        if self._mapping:
            self._mapping.forget_host_plans()

    def learning_went_on(self, read_back: Callable[[], None]) -> None:
        self._read_back, self._has_learned = read_back, True
        self.learning_revision += 1

    def forget_learning(self) -> None:
        if self._has_learned or self.tuning or any(spec.learned for spec in self._learners):
            self._read_back, self._has_learned, self.tuning = None, False, Tuning()
            for projection in self._learners:
                projection.learned = {}
                self._change().learning_reset(projection)

    def settle(self) -> None:
        """The present mapping is about to run. Later changes must leave it as it lies."""
        assert self._mapping
        self._has_run, self._moves = self._mapping, self._departures.moves
        self.layout = LastLayout.of(self._mapping)

    def forget_placement(self) -> None:
        """Until the next run, let the network lie as a new `setup()` would have it."""
        self.layout, self._moves, self._departures.moves = None, [], []
        if self._mapping and self._mapping.has_past:
            self.network_grew()

    def start_afresh(self, options: Options, layout: LastLayout | None = None) -> None:
        """Forget all that was learned and written, since the network's values are replaced."""
        self.options, self.written, self.tuning = options, {}, Tuning()
        self.bias_writes = BiasWrites()
        self.calibration = Calibration(self.chip, options)
        self._read_back, self._has_learned = None, False
        self.forget_placement()
        self.layout, self._has_run = layout, None
        self._changes = Changes()
        self.network_grew()

    @property
    def _learners(self) -> list[ProjectionSpec]:
        return self._mapping.learners if self._mapping else []

    # Looking at the chips

    @property
    def mapping(self) -> Mapping:
        """With every change, and with all that has been learned."""
        self.catch_up()
        return self.update()

    @property
    def plan(self) -> NeuronPlan:
        """The neurons' parameters, which are known even if the synapses do not fit."""
        self.catch_up()
        if self._mapping and (not self._changes or self._rewrite()):
            return self._mapping.plan
        return self._planned()

    def cells(self, population: PopulationSpec) -> ProgrammedCells:
        """A population's parameters as they are on the chips, with the user's writes."""
        if self.bias_writes:
            return self.bias_writes.as_written(self.mapping, population)
        return self.plan.cells[population]

    def deviations(self, told: Container[Topic] = ()) -> list[Deviation]:
        """Those whose topic has been `told` may be left out, to save time."""
        mapping, rewriter = self.update(), self._rewriter
        return self._departures.of(mapping, told, rewriter.largest_error if rewriter else None)

    # Bringing the images up to date

    def update(self) -> Mapping:
        """Apply the changes. What the running circuit has learned may not be in the images yet."""
        if self._changes and not self._rewrite():
            self._map()
        assert self._mapping
        return self._mapping

    def follow_sources(self, waveforms: list[Waveform]) -> None:
        """Apply the changes, and tell the images how much the current sources can ask for."""
        mapping = self.update()
        if waveforms and write_source_peaks(mapping, [(w.cells, w.peaks()) for w in waveforms]):
            self.stale |= Stale.OFFSETS | Stale.NOTICES

    def catch_up(self) -> None:
        """Bring what the running circuit has learned into the images."""
        if self._read_back and self._mapping:
            read_back, self._read_back = self._read_back, None
            read_back()
            self.tuning.collect(self._mapping)

    def _rewrite(self) -> bool:
        """Write new values into the present layout, if that is all that the changes need."""
        mapping, edits = self._mapping, self._changes.edits
        if mapping is None or self._changes.outdate_layout or mapping is not self._has_run:
            return False
        if self.bias_writes.stand_in_the_way_of(edits):
            return False
        stale = Stale.NOTICES
        if edits.neurons or edits.synapses or edits.restarted:
            if not all(mapping.images[core].registers[name].trims for core, name in self.written):
                return False  # a new image sorts out which writes still hold
            if edits.synapses.keys() & self._learners:
                self.catch_up()
            mapping.forget_host_plans()
            self._rewriter = self._rewriter or Rewriter(mapping)
            if (done := self._rewriter.rewrite(edits)) is None:
                self._changes.outdate_layout = True
                return False
            self._departures.forget(done.retranslated, done.reweighted)
            self.reweighted_cores.update(done.cores)
            stale |= self._changes.stale_after(done)
        if edits.offsets:
            write_offsets(mapping, edits.offsets)
            stale |= Stale.OFFSETS
        self.stale |= stale
        self._changes = Changes()
        return True

    def _planned(self) -> NeuronPlan:
        self.catch_up()
        if self._has_learned and self._mapping:
            for projection in self._learners:
                projection.learned = self._mapping.learned(projection)
                _forget_learned(projection, self._changes.edits.synapses.get(projection, set()))
            self._has_learned = False
        if self._next_plan is None:
            self._next_plan = plan_to_fit(self.network, self.chip, self.options)
            self.tuning.apply(self._next_plan)
        return self._next_plan

    def _last_layout(self, plan: NeuronPlan) -> LastLayout | None:
        if layout := self.layout:
            layout.note(self._changes.edits, self.network)
            layout.driven = self.driven
            # With too few chips, one population's new parameters can become another's as well.
            for population, cells in self._has_run.plan.cells.items() if self._has_run else ():
                new = plan.cells[population].values
                if any(differs(values, new[name]).any() for name, values in cells.values.items()):
                    layout.named.add(population)
        return layout

    def _map(self) -> None:
        earlier, plan = self._mapping, self._planned()
        layout = self._last_layout(plan)
        mapping = map_network(
            self.network, plan, self.chip, self.options, self.calibration.trims, layout=layout
        )
        self._departures.forget(mapping.core, mapping.core)
        if earlier and self.written:
            self._departures.of(mapping)
            self.written = write_again(self.written, earlier, mapping, self._changes)
        if earlier and self.bias_writes:
            self._departures.of(mapping)
            self.bias_writes.follow(earlier, mapping)
        if layout and self._has_run:
            news = moves(self._has_run, mapping, layout)
            latest = {(move.subject, move.parameter): move for move in self._moves + news}
            self._departures.moves = list(latest.values())
        self._mapping, self._changes = mapping, Changes()
        self._next_plan = self._rewriter = None
        self.stale |= Stale.WIRING | Stale.NOTICES


def _forget_learned(projection: ProjectionSpec, names: set[str]) -> None:
    memory = projection.program.memory if projection.program else {}
    for name in names:
        projection.learned.pop(memory[name].name if name in memory else name, None)
