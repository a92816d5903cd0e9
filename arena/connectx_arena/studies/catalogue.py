"""Every study, by its name."""

import connectx_arena.studies.guided as guided
import connectx_arena.studies.papers as papers
import connectx_arena.studies.self_tuning as self_tuning
import connectx_arena.studies.strength as strength

ALL_STUDIES = {
    study.__name__: study for module in (guided, papers, self_tuning, strength) for study in module.STUDIES
}
