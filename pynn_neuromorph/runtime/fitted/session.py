"""A session in which the script builds its own network, and the chips hold a fit's design."""

import warnings
from collections.abc import Container
from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...chips.hardware.facts import facts_of, with_assumptions
from ...errors import MappingWarning
from ...mapper.departures import Topic
from ...mapper.deviations import Deviation
from ...mapper.incremental import LastLayout
from ...mapper.neurons import Observable
from ...network import Network, PopulationSpec, ProjectionSpec
from ...options import Options
from ..board import Board
from ..emulation import Emulation
from ..notices import levels_to_user
from ..older_files import if_older
from ..probes import NeuronProbes
from ..session import Session
from ..synapse_probes import SynapseProbes
from .design import Design, Fit
from .identity import check_network, check_timestep, other_conditions
from .network import FittedNetwork

_IN_PLACE_OF_CALIBRATION = Deviation(
    *("the fit", "calibrate", "calibrated", "fitted"),
    "the fit's own corrections stand in for the calibration, since it made them on the bare die",
    "mismatch",
)
_WITH_CALIBRATION = Deviation(
    *("the fit", "calibrate", "not calibrated", "calibrated"),
    "the fit was made on a calibrated die",
    "mismatch",
)


class FittedSession(Session):
    """Inputs and recordings work as ever, since the script's cells keep their numbers.

    The design takes over once the script has built its network: at the first run, or at the first
    look at the chips. If the fit has no design, this is an ordinary session with one more check.
    """

    _fitted: FittedNetwork | None = None

    def use(self, fit: Fit, name: str) -> None:
        """`name` is the file's, for errors."""
        self._fit, self._name, self._is_checked = fit, name, False
        if fit.design:
            self.stretch = fit.design.stretch
            if fit.is_of_format_1 and "most_joined" in (fact.name for fact in facts_of(self.chip)):
                # Its corrections are for the places that neurons had before circuits were joined.
                self.chip = with_assumptions(self.chip, {"most_joined": 1})
        elif fit.calibrated:  # the calibration alone has done the job
            self.board = Board(self.network, self.chip, replace(self.options, calibrate=True))
        self._empty_recordings: set[tuple[PopulationSpec, str]] = set()  # that the user knows of
        self.older_files += if_older(name, fit.conditions)
        self.other_conditions = other_conditions(fit, name, self.chip, self.options)

    def start_from(
        self, network: Network, options: Options, layout: LastLayout | None = None
    ) -> None:
        if self._fitted:
            self._fitted.take_back(network)
        super().start_from(network, options, layout)  # which may bring another die
        self.other_conditions = other_conditions(self._fit, self._name, self.chip, self.options)

    def programmed(self) -> Board:
        if not self._is_checked:
            check_timestep(self._fit, self._name, self.options.timestep)
            check_network(self._fit, self._name, self.network)
            if self._fit.design:
                self._take_over(self._fit.design)
            self._is_checked = True
        return self.board

    def _take_over(self, design: Design) -> None:
        fitted = FittedNetwork(design, self._fit.written, self.network, self.chip, self.options)
        # The design's corrections hold for the circuits on which the fit has tried them.
        chips = self.options.chips or design.chips
        options = replace(
            self.options, chips=chips, synapse_loss=design.loses, calibrate=self._fit.calibrated
        )
        revision = self.board.revision
        self.board = Board(fitted.network, self.chip, self._on_the_chips(options))
        self.board.revision = revision + 1
        self._fitted = fitted
        # So that cells which the script makes later are numbered after the helpers.
        self.network.populations += fitted.helpers

    def retune(self, design: Design) -> None:
        """Take the values of a design with the same cells and synapses, as a fit's search does."""
        self.programmed()
        assert self._fitted
        for population, names in self._fitted.retune(design):
            if names:
                self.board.neurons_set(population, names, slice(None))
        for own, values in (*self._fitted.outdated_synapses(), *self._fitted.outdated_kept()):
            super().set_synapses(own, values)

    # The script's changes

    def add_population(self, population: PopulationSpec) -> None:
        if self._fitted:
            self._fitted.add_population(population)
            if not population.is_source:  # the fit's own limit of chips was not made for these
                self.board.options = replace(self.board.options, chips=self.options.chips)
        super().add_population(population)

    def add_projection(self, projection: ProjectionSpec) -> None:
        if self._fitted:
            self._fitted.add_projection(projection)
            if self.options.synapse_loss:
                self.board.options = replace(self.board.options, synapse_loss=True)
        super().add_projection(projection)

    def set_synapses(self, projection: ProjectionSpec, parameters: dict[str, Floats]) -> None:
        fitted = self._fitted
        if fitted is None:
            super().set_synapses(projection, parameters)
        elif projection in fitted.kept:
            super().set_synapses(
                fitted.kept[projection], fitted.kept_values(projection, parameters)
            )
            projection.parameters.update(parameters)
        else:
            fitted.check_can_follow(projection, parameters)
            projection.parameters.update(parameters)
            self.board.revision += 1
            self._update_synapses(fitted)

    def parameters_changed(
        self, population: PopulationSpec, names: set[str], indices: Ints | slice = slice(None)
    ) -> None:
        fitted = self._fitted
        if fitted is None or population.is_source:
            super().parameters_changed(population, names, indices)
            return
        gains = fitted.natives[population].gains
        if own_names := fitted.follow_neurons(population, names):
            super().parameters_changed(fitted.populations[population], own_names, indices)
        if not np.array_equal(gains, fitted.natives[population].gains):
            self._update_synapses(fitted)
            for own, values in fitted.outdated_kept():
                if own.program or own.weight_dependence:
                    values.pop("weight", None)  # which would undo what it has learned
                super().set_synapses(own, values)

    def _update_synapses(self, fitted: FittedNetwork) -> None:
        for part, values in fitted.outdated_synapses():
            super().set_synapses(part, values)

    # What the script reads. A fitted value stands for the script's own, so that is the answer.

    def cell_parameter(self, population: PopulationSpec, name: str) -> Floats:
        if self._fit.design is None:
            return super().cell_parameter(population, name)
        programs = (p.program for p in self.network.projections if p.program)
        if self._fitted and any(name in program.tunes for program in programs):
            return super().cell_parameter(self._fitted.populations[population], name)
        return population.parameters[name]

    def synapse_parameter(self, projection: ProjectionSpec, name: str) -> Floats:
        fitted = self._fitted
        if self._fit.design is None:
            return super().synapse_parameter(projection, name)
        if fitted and projection in fitted.kept:
            values = super().synapse_parameter(fitted.kept[projection], name)
            return fitted.in_script_units(projection, name, values)
        if fitted is None and not projection.is_static:
            # The script's own network tells where learning starts from.
            return super().synapse_parameter(projection, name)
        return projection.parameters[name]

    def realised(self, projection: ProjectionSpec) -> Bools:
        if self._fit.design is None:
            return super().realised(projection)
        if self._fitted and projection in self._fitted.kept:
            return super().realised(self._fitted.kept[projection])
        return np.ones(len(projection), dtype=bool)

    def observable(self, population: PopulationSpec, name: str) -> Observable:
        if self._fitted and population in self._fitted.natives:
            return self._fitted.natives[population].cells.observable(name, self.options.timestep)
        return super().observable(population, name)

    def _probes(self, emulation: Emulation) -> tuple[NeuronProbes, SynapseProbes]:
        for population in self._fitted.natives if self._fitted else ():
            recording = self.recordings.get(population)
            for name in recording.current.traces if recording else ():
                is_empty = self.observable(population, name).variable is None
                if is_empty and (population, name) not in self._empty_recordings:
                    self._empty_recordings.add((population, name))
                    message = (
                        f"the recording of {name} in {population.label!r} is no measurement: the "
                        "chip's neuron lacks that variable, whatever the fit has put in its place."
                    )
                    warnings.warn(message, MappingWarning, stacklevel=levels_to_user())
        return super()._probes(emulation)

    def _synapse_probes(self, emulation: Emulation) -> SynapseProbes:
        fitted = self._fitted
        if fitted is None:
            return super()._synapse_probes(emulation)
        recorded = self.synapse_recordings
        units = {
            fitted.kept[p]: fitted.in_script_units(p, "weight", np.ones(len(p))) for p in recorded
        }
        return SynapseProbes(emulation, {fitted.kept[p]: r for p, r in recorded.items()}, units)

    def _planned_deviations(self, told: Container[Topic] = ()) -> list[Deviation]:
        of_design = super()._planned_deviations(told)
        natives = self._fitted.natives.values() if self._fitted else ()
        of_model = [d for native in natives for d in native.cells.native.deviations]
        if self.options.calibrate != self.board.options.calibrate and not self.has_loaded:
            is_bare = self.options.calibrate
            of_model.append(_IN_PLACE_OF_CALIBRATION if is_bare else _WITH_CALIBRATION)
        return [*self.other_conditions, *self._fit.departures, *of_model, *of_design]
