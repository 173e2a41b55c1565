"""All that `kendama support` learns from one reading."""

from dataclasses import dataclass
from functools import cached_property

from data_lake.readers import Reading
from kendama_core.arrays import Floats
from kendama_core.noise import ConfidenceSupport, Diagnosis, diagnose
from kendama_core.noise.profile import Profile, fit_profile
from kendama_core.noise.ranges import Correction, fit_correction, range_support, steady_noise
from kendama_core.noise.recording import AllanDeviation, allan_deviation, recording_advice
from pipelines.settings.schema import SupportSettings

_FEWEST_DISTANCES = 4


@dataclass(frozen=True, eq=False)
class Bounded:
    reading: Reading
    wanted: SupportSettings

    @cached_property
    def profile(self) -> Profile | None:
        truths = self.reading.truths
        return None if truths is None else fit_profile(self.reading.samples, truths)

    @cached_property
    def steady(self) -> Floats:
        """The noise that is diagnosed, since a change of distance is no drift and no cluster."""
        return steady_noise(self.reading.samples, self.profile)

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.steady, self.reading.axes)

    @cached_property
    def support(self) -> ConfidenceSupport:
        return self._bound(self.reading.samples, self.profile, self.diagnosis)

    @cached_property
    def corrected(self) -> tuple[Correction, Floats, ConfidenceSupport] | None:
        """The correction for distance, the errors that it leaves, and their support."""
        truths = self.reading.truths
        if truths is None or not self.profile or not (correction := fit_correction(self.profile)):
            return None
        left = correction.errors_left(self.reading.samples, truths)
        return correction, left, self._bound(left, fit_profile(left, truths), None)

    @cached_property
    def allan(self) -> AllanDeviation:
        return allan_deviation(self.steady)

    @property
    def advice(self) -> list[str]:
        if self.support.method != "tolerance" or not (self.support.coverage or self.wanted.share):
            return []
        return recording_advice(self.support, self.allan, self.reading.period, self.wanted.share)

    @property
    def warnings(self) -> list[str]:
        found = [*self.diagnosis.warnings, *self.support.warnings]
        if self.profile and not self.corrected:
            found.append(
                "The readings do not follow their truth, so no correction is given. Check the "
                "order of the files and of --truth, and the truth's unit."
            )
        elif self.profile and self.profile.varies and len(self.profile.bias) < _FEWEST_DISTANCES:
            found.append(
                f"{len(self.profile.bias)} distances say little of the bias between them. Record "
                f"{_FEWEST_DISTANCES} or more."
            )
        return found

    def _bound(
        self, errors: Floats, profile: Profile | None, diagnosis: Diagnosis | None
    ) -> ConfidenceSupport:
        reading, wanted = self.reading, self.wanted
        return range_support(
            *(errors, profile, wanted.epsilon, wanted.method or "auto"),
            unit=" m" * (reading.is_position and not reading.units_assumed),
            doubt=reading.alignment.doubt if reading.alignment else None,
            diagnosis=diagnosis,
            share=wanted.share,
            row_numbers=reading.source_rows + 1,
            period=reading.period,
        )
