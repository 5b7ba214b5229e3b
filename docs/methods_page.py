"""Print methods.md from the tables of methods: `python docs/methods_page.py > docs/methods.md`."""

from thalweg._scipy.show_options import TABLES

USES = ("values", "gradient", "gradient, Hessian")


def section(solver: str) -> list[str]:
    rows = TABLES[solver].values()
    shared = set.intersection(*(set(row.options) for row in rows))
    more = ["can use", "takes"] if solver == "minimize" else []
    lines = [f"## `{solver}`", "", f"Every method takes {', '.join(f'`{name}`' for name in sorted(shared))}.", ""]
    table = [["`method`", "what it is", *more, "more options"], ["---"] * (3 + len(more))]
    for row in rows:
        takes = [USES[row.order], "constraints" if row.constraints else "bounds" * row.bounds] if more else []
        options = ", ".join(f"`{name}`" for name in row.options if name not in shared)
        table.append([f"`{row.name}`", row.summary, *takes, options])
    return [*lines, *(f"| {' | '.join(cells)} |" for cells in table), ""]


def page() -> str:
    head = ["# All methods", "", "`show_options(solver, method)` describes each option and gives its default.", ""]
    return "\n".join(head + [line for solver in TABLES for line in section(solver)])


if __name__ == "__main__":
    print(page(), end="")
