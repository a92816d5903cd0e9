"""Our own studies, by their names. Each is a function that plays its matches through a `runner.Study`."""

from studies import guided, papers, self_tuning, strength

ALL_STUDIES = {
    study.__name__: study for module in (guided, papers, self_tuning, strength) for study in module.STUDIES
}
