"""Many kinds of value, each as source that wraps a number `v`, and that reads it from `it`."""

PRELUDE = """
import array, collections, dataclasses, datetime, decimal, enum, fractions, functools, io
import itertools, operator, pathlib, re, threading, types, typing, weakref
import attrs, networkx, numpy as np, pandas as pd, polars as pl, pydantic
import scipy.interpolate, scipy.sparse, scipy.stats

class Slots:
    __slots__ = ("__v",)
    def __init__(self, v): self.__v = v
    def get(self): return self.__v

class Shy:
    def __init__(self, v): self._v, self.lock = v, None
    def __getstate__(self): return {"_v": self._v}

@dataclasses.dataclass(frozen=True)
class Record:
    v: float
    notes: tuple = dataclasses.field(default_factory=tuple)

@attrs.frozen
class Attrs:
    v: float

class Checked(pydantic.BaseModel):
    v: float

class Row(typing.NamedTuple):
    v: float

class Table(dict):
    pass

def closure(v):
    return lambda: v

def ring(v):
    first = [0, {"v": v}]
    first[1]["back"] = first
    return first

def chain(v):
    found = types.SimpleNamespace(v=v)
    for _ in range(70):
        found = types.SimpleNamespace(after=found)
    return found

def graph(v):
    found = networkx.Graph()
    found.add_edge("a", "b", weight=v)
    return found
"""

KINDS = {
    "a float": ("v + 0.0", "it"),
    "text": ("'x' * 500 + str(v)", "float(it[500:])"),
    "bytes": ("bytearray([v])", "it[0]"),
    "a long list": ("[0] * 600_000 + [v]", "it[-1]"),
    "nested": ("{'a': [(1, {'b': v})]}", "it['a'][0][1]['b']"),
    "a set": ("{('a', 0), ('b', v), ('c', 0)}", "dict(it)['b']"),
    "a ring": ("ring(v)", "it[1]['back'][1]['v']"),
    "a long chain": ("chain(v)", "operator.attrgetter('after.' * 70 + 'v')(it)"),
    "many records": ("[[Record(0)] * 300 + [Record(v)]]", "it[0][-1].v"),
    "a deque": ("collections.deque([v], 3)", "it[0]"),
    "a defaultdict": ("collections.defaultdict(closure(v))", "it.default_factory()"),
    "a read-only mapping": ("types.MappingProxyType({'v': v})", "it['v']"),
    "a namespace": ("types.SimpleNamespace(_v=v)", "it._v"),
    "array.array": ("array.array('d', [v])", "it[0]"),
    "a decimal": ("decimal.Decimal(v)", "float(it)"),
    "a fraction": ("fractions.Fraction(v, 7)", "float(it * 7)"),
    "a duration": ("datetime.timedelta(seconds=v)", "it.total_seconds()"),
    "a path": ("pathlib.PurePosixPath(f'a/{v}')", "float(it.name)"),
    "a pattern": ("re.compile(str(v))", "float(it.pattern)"),
    "a buffer": ("io.StringIO(str(v))", "float(it.getvalue())"),
    "an array": ("np.array([[0, v], [0, 0.0]]).T", "it[1, 0]"),
    "an array of objects": ("np.array(['a', v], dtype=object)", "it[1]"),
    "a masked array": ("np.ma.array([100, 0], mask=[not v, 0])", "it.sum()"),
    "records": ("np.array([(v, 1)], dtype=[('v', 'f8'), ('n', 'i1')])", "it['v'][0]"),
    "a frame": ("pd.DataFrame({'ward': ['a'] * 999, 'v': [0] * 998 + [v]})", "it.v.iloc[-1]"),
    "a frame's index": ("pd.Series([1], index=[v])", "it.index[0]"),
    "categories": ("pd.Categorical([0], categories=[0, v + 1])", "it.categories[1] - 1"),
    "pd.Timedelta": ("pd.Timedelta(seconds=v)", "it.total_seconds()"),
    "polars": ("pl.DataFrame({'v': [v], 'ward': ['a']})", "it['v'][0]"),
    "a polars series": ("pl.Series([v])", "it[0]"),
    "sparse": ("scipy.sparse.csr_array([[0, v + 1.0]])", "it.data[0] - 1"),
    "a distribution": ("scipy.stats.expon(loc=v)", "it.kwds['loc']"),
    "a spline": ("scipy.interpolate.CubicSpline([0, 1], [v, v])", "float(it(0))"),
    "a graph": ("graph(v)", "it.edges['a', 'b']['weight']"),
    "slots": ("Slots(v)", "it.get()"),
    "private state": ("Shy(v)", "it._v"),
    "a dataclass": ("Record(v)", "it.v"),
    "attrs": ("Attrs(v)", "it.v"),
    "pydantic": ("Checked(v=v)", "it.v"),
    "a named tuple": ("Row(v)", "it.v"),
    "a subclass of dict": ("Table(v=v)", "it['v']"),
    "an enum": ("enum.Enum('Mode', {'ON': v})", "it.ON.value"),
    "a class": ("type('Made', (), {'v': v})", "it.v"),
    "a closure": ("closure(v)", "it()"),
    "a partial": ("functools.partial(operator.add, v)", "it(0)"),
    "a bound method": ("Slots(v).get", "it()"),
    "a builtin's method": ("{'v': v}.get", "it('v')"),
    "a cached function": ("functools.cache(closure(v))", "it()"),
}

# Each has what goes in the module plant.py, and in the script. VALUE is the changed value, START is
# the unchanged one, and `read(it)` gives its number.
PLACES = {
    "a parameter": ("", "given = {'data': VALUE}\ndef loss(data): return read(data)"),
    "a script's global": ("", "IT = VALUE\ndef loss(): return read(IT)"),
    "a module's global": ("IT = START\ndef loss(): return read(IT)", "plant.IT = VALUE"),
    "a class attribute": (
        "class G: it = [START]\ndef loss(): return read(G.it[0])",
        "plant.G.it = [VALUE]",
    ),
    "a default": ("def loss(it=START): return read(it)", "plant.loss.__defaults__ = (VALUE,)"),
    "a function's attribute": (
        "def loss(): return read(loss.it)\nloss.it = START",
        "plant.loss.it = VALUE",
    ),
    "a policy's global": (
        "IT = START\ndef rule(): return read(IT)",
        "plant.IT = VALUE\ngiven = {'policy': plant.rule}\ndef loss(policy): return policy()",
    ),
    "a module imported late": (
        "IT = START",
        "plant.IT = VALUE\ndef loss():\n    from plant import IT\n    return read(IT)",
    ),
    "a name in a query": (
        "IT = 0\ndef loss(): return pd.DataFrame({'a': [0]}).eval('a + @IT')[0]",
        "plant.IT = read(VALUE)",
    ),
    "a module found by its name": (
        "IT = START",
        "plant.IT = VALUE\nimport importlib\n"
        "def loss(): return read(importlib.import_module('PLANT'.lower()).IT)",
    ),
    "a subclass": (
        "class Base: pass\nclass Rule(Base): it = [START]\n"
        "def loss(): return read(Base.__subclasses__()[0].it[0])",
        "plant.Rule.it = [VALUE]",
    ),
    "an enum's member": (
        "class Mode(enum.Enum): ON = 1\nMode.ON.it = START\ndef loss(): return read(Mode.ON.it)",
        "plant.Mode.ON.it = VALUE",
    ),
    "a dispatched function": (
        "IT = START\n@functools.singledispatch\ndef rule(x): return 0\n"
        "rule.register(int, lambda x: read(IT))\ndef loss(): return rule(1)",
        "plant.IT = VALUE",
    ),
    "a member got by its name": (
        "IT = START",
        "plant.IT = VALUE\ndef loss(): return read(getattr(plant, 'it'.upper()))",
    ),
}
