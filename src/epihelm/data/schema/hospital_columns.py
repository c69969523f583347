"""The columns that say how full the hospitals are, and with whom. No model is fitted to them."""

from dataclasses import replace

from epihelm.data.options import CHILD_ADMISSIONS, HOSPITAL_ROLES, NEW
from epihelm.data.schema.diseases import disease_in
from epihelm.data.schema.layouts import Layout
from epihelm.data.schema.meanings import Meaning
from epihelm.data.schema.sheet import Count, Rows, Sheet, read_values
from epihelm.data.schema.sheet_builder import SheetBuilder
from epihelm.runtime.arrays import Integers

_DISEASE = "(c19|covid|covid19|flu|influenza|rsv)"
_OF_ALL, _CHILD = "(?:num|numberof|weeklyaverage|staffed|total)?", "(?:child|children|pa?ediatric)"
_WARD = "(?:inpt|inpatient|hospital)?"
# The CDC's headers, in its three tables, and plain ones.
_HEADERS = Layout(
    "hospitals",
    signature=(),
    counts={
        f"{_OF_ALL}{_WARD}beds": "beds",
        f"{_OF_ALL}(?:{_WARD}bedsocc(?:upied)?|occupied{_WARD}beds)": "occupied_beds",
        f"{_OF_ALL}icubeds": "icu_beds",
        f"{_OF_ALL}(?:icubedsocc(?:upied)?|occupiedicubeds)": "occupied_icu_beds",
        f"(?:totalconf|weeklyaveragehospitalized)?{_DISEASE}?icu(?:pats|patients)?": "icu_patients",
        f"totalicupatientshospitalizedwith{_DISEASE}": "icu_patients",
        f"totalconf{_DISEASE}newadmped": CHILD_ADMISSIONS,
        f"(?:weekly)?(?:total)?{_CHILD}{_DISEASE}?admissions": CHILD_ADMISSIONS,
        f"{_DISEASE}{_CHILD}admissions": CHILD_ADMISSIONS,
    },
)


def with_hospital_counts(sheet: Sheet, builder: SheetBuilder, rows: Rows, kept: Integers) -> Sheet:
    """The sheet with those of its unused columns, unless they are about another disease."""
    roles, options = builder.roles, builder.roles.options
    disease = next(filter(None, (count.disease for count in sheet.counts)), options.disease)
    columns = {role: roles.chosen(role) for role in HOSPITAL_ROLES if role in options.columns}
    for column, header in roles.unassigned.items():
        if header in sheet.unused and (match := _HEADERS.match(header)):
            is_ours = disease_in(match[1] or "") in (None, disease)
            if is_ours and roles.holds_numbers(column) and not roles.holds_percentages(column):
                columns.setdefault(match[0], column)
    counts = []
    for role, found in columns.items():
        if found is not None:
            (values,), _ = read_values(roles.table, [[found]], options)
            meaning = Meaning(role, NEW if role == CHILD_ADMISSIONS else None)
            counts.append(Count(meaning, roles.table.headers[found], rows, values.take(kept)))
    unused = [one for one in sheet.unused if all(one != count.header for count in counts)]
    return replace(sheet, hospital_counts=counts, unused=unused)
