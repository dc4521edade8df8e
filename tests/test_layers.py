"""Imports point downwards and form no cycle. One inside a function is there to put off a heavy library."""

import ast
from functools import cache
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "decomp": {"ip", "cluster", "core_solvers"},
    "ip": {"cluster", "core_solvers"},
    "cluster": {"ray"},
    "core_solvers": set(),
}
LAYERS = [  # of decomp, from the top
    {"__main__", "cli"},
    {"interfaces", "problems"},
    {"api", "jobs", "inputs", "starts", "splittable", "planning"},
    {"running"},
    {"result", "conflicts"},
    {"report"},
    {"methods"},
    {"formats"},
    {"structure"},
    {"prepare"},
    {"findings"},
    {"models"},
    {"options", "hooks", "hints", "guest"},
]
HEAVY = {
    "numba",
    "ray",
    "networkx",
    "matplotlib",
    "rich",
    "scipy.optimize",
    "scipy.stats",
    "pymetis",
    "pyomo",
    "pulp",
    "cvxpy",
    "linopy",
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in MAY_IMPORT
    for path in (ROOT / package).rglob("*.py")
}


@cache
def imports():
    """Edges from module to module. They are `late` inside a function, and `idle` if they load nothing at first."""
    graph = nx.MultiDiGraph()

    def visit(module, node, late, idle):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = getattr(node, "module", None) or ""
            if getattr(node, "level", 0):
                home = MODULES[module].relative_to(ROOT).parts[: -node.level]
                base = ".".join(filter(None, [*home, base]))
            for alias in node.names:
                whole = f"{base}.{alias.name}".lstrip(".")
                graph.add_edge(
                    module, whole if whole in MODULES or whole in HEAVY or not base else base, late=late, idle=idle
                )
        if (
            isinstance(node, ast.Call)
            and ast.unparse(node.func) in ("later", "_method")
            and isinstance(node.args[0], ast.Constant)
        ):
            home = node.args[0].value if len(node.args) == 2 else f"decomp.methods.{node.args[2].value}"
            home = home.partition(":")[0]
            assert home in MODULES
            graph.add_edge(module, home, late=False, idle=True)
        checking = isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
        for child in ast.iter_child_nodes(node):
            visit(module, child, late or isinstance(node, ast.FunctionDef), idle or (checking and child in node.body))

    for module, path in MODULES.items():
        visit(module, ast.parse(path.read_text(encoding="utf-8")), False, False)
    return graph


def is_export(module, idle):
    """A package's public names are loaded on first use."""
    return idle and MODULES[module].name == "__init__.py"


def loaded_with(module):
    eager = nx.DiGraph((a, b) for a, b, kind in imports().edges(data=True) if not kind["late"] and not kind["idle"])
    eager.add_node(module)
    return {module} | nx.descendants(eager, module)


def is_heavy(module):
    return module in HEAVY or module.split(".")[0] in HEAVY


def test_packages_import_downwards_and_only_cluster_knows_ray():
    pairs = {(a, a.split(".")[0], b.split(".")[0]) for a, b in imports().edges()}
    assert [
        (a, theirs) for a, ours, theirs in pairs if theirs in {*MAY_IMPORT, "ray"} - MAY_IMPORT[ours] - {ours}
    ] == []


def test_the_folders_of_decomp_import_downwards():
    level = {name: depth for depth, names in enumerate(LAYERS) for name in names}
    inside = [(a, b) for a, b in imports().edges() if a.startswith("decomp.") and b.startswith("decomp.")]
    assert [(a, b) for a, b in inside if level[b.split(".")[1]] < level[a.split(".")[1]]] == []


def test_there_are_no_cycles():
    graph = nx.DiGraph((a, b) for a, b, idle in imports().edges(data="idle") if not is_export(a, idle))
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []


def test_an_import_inside_a_function_puts_off_a_heavy_library():
    late = {(a, b) for a, b, late in imports().edges(data="late") if late}
    late = {(a, b) for a, b in late if a != "decomp.cli.main"}  # it prepares the process before NumPy loads
    late = {(a, b) for a, b in late if not b.startswith("cluster.remote")}  # Ray's side
    assert sorted((a, b) for a, b in late if not any(map(is_heavy, loaded_with(b)))) == []


def test_a_solve_starts_without_any_heavy_library():
    assert sorted(filter(is_heavy, loaded_with("decomp.api") | loaded_with("decomp.cli.solve"))) == []
