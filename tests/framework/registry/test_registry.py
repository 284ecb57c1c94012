"""Discovery with faulty plugins beside sound ones, and registration without packaging."""

import importlib
import sys
import textwrap
import types
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

import casewise as cw
from casewise._cli import main
from casewise._registry import discovery
from casewise.protocol import ClosedForm, Model, Statistic, hookimpl

PREAMBLE = """
import casewise as cw
from casewise.protocol import *

class Centre(Model):
    name = "centre"
    measures = ("mean",)
    def fit(self, data, weights, *, start):
        return weights @ data.X / weights.sum()

MEAN = Statistic("mean", lambda fit, data: fit, dims="feature", models="centre")
"""


def hook(kind, returns):
    return f"@hookimpl\ndef casewise_{kind}():\n    return {returns}\n"


SOUND = hook("models", "[Centre]") + hook("measures", "[MEAN]")
WRONG_FORM = hook("closed_forms", "[ClosedForm('centre', 'deletion', 'mean', lambda f, b: b.X)]")
X = np.array([[1.0], [2.0], [6.0]])


@pytest.fixture(autouse=True)
def undiscovered(monkeypatch):
    monkeypatch.setattr(discovery, "_current", None)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a distribution with one entry point, as pip would."""
    modules = []

    def lay_out(name, source, entry=None):
        module = f"plugin_{name}"
        modules.append(module)
        (tmp_path / f"{module}.py").write_text(PREAMBLE + textwrap.dedent(source), "utf-8")
        info = tmp_path / f"{name}_kit-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}-kit\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[casewise]\n{entry or name} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        return module

    yield lay_out
    for module in modules:
        sys.modules.pop(module, None)


def only_warning(action):
    with pytest.warns(cw.CasewiseWarning) as heard:
        action()
        action()
    (message,) = [str(warning.message) for warning in heard]
    assert "\n" not in message
    return message


def sif(model="centre", **options):
    return cw.diagnose(model, X, perturbations=["deletion"], **options)["mean_sif"]


FAULTS = {
    "import no_such_module": "ModuleNotFoundError: No module named 'no_such_module' (",
    "def (": "SyntaxError",
    "raise SystemExit('bye')": "SystemExit: bye",
    "raise OSError('two\\nlines')": "OSError: two lines",
    SOUND + hook("plots", "1 / 0"): "plugin_bad.py, line 20)",
    hook("modles", "[Centre]"): "no hook 'casewise_modles'. Did you mean 'casewise_models'?",
    "": "contributes nothing",
    hook("models", "[]"): "contributes nothing",
    hook("samples", "[]"): "contributes nothing",
    SOUND + "CASEWISE_PROTOCOL = 2": "protocol version 2, and this casewise has version 1",
    SOUND + "CASEWISE_PROTOCOL = '1'": "must be a whole number",
    SOUND + "def casewise_plots(): ...": "casewise_plots lacks its decorator. Put @hookimpl",
    SOUND + "def casewise_plot(): ...": "and name it casewise_plots",
    "@hookimpl\ndef casewise_models(config): ...": "wrong arguments",
    "@hookimpl\ndef casewise_adapt(candidate=None): ...": "one argument, `candidate`",
    "@hookimpl(wrapper=True)\ndef casewise_models(): yield": "Use a plain @hookimpl",
    hook("models", "None"): "must return a list, not None",
    hook("models", "Centre"): "must return a list, not the class Centre",
    hook("models", "[Centre()]"): "gave an instance of Centre, which is not a class",
    hook("models", "[type('Lazy', (Model,), {})]"): "fit(data, weights, *, start)",
    hook("perturbations", "[type('Lazy', (Perturbation,), {})]"): "respond(study, measures)",
    hook("measures", "[len]"): "not a Statistic, a Distance or a PerRow",
    hook("closed_forms", "[ClosedForm(Centre, 'deletion', 'mean', len)]"): "three names",
    hook("plots", "['index']"): "not a Plot",
    "Centre.name = 3\n" + SOUND: "Centre.name must be a string",
    hook("measures", "[MEAN, MEAN]"): "the measure 'mean' of 'centre' twice",
    "Centre.name = 'lda'\n" + SOUND: "the model 'lda', which the plugin 'lda' of casewise",
    hook("measures", "[Statistic('span', max)]"): "'span' of any model, which the plugin 'lda'",
    hook("perturbations", "[cw.Deletion]"): "the perturbation 'deletion', which the plugin 'core'",
    hook("closed_forms", "[ClosedForm('lda', 'deletion', 'span', len)]"): "lda × deletion × span",
}


@pytest.mark.parametrize(("source", "cause"), FAULTS.items(), ids=FAULTS.values())
def test_a_faulty_plugin_gets_one_warning_and_the_rest_work(install, source, cause):
    install("bad", source)
    install("good", SOUND)
    message = only_warning(cw.plugins)
    assert "'bad' of bad-kit 1.2" in message
    assert cause in message
    assert [name for name, plugin in cw.plugins().items() if plugin.error] == ["bad"]
    np.testing.assert_allclose(sif(), X - 3)


def test_the_loser_of_a_clash_attaches_nothing_to_the_winner(install):
    install("second", hook("models", "[Centre]") + WRONG_FORM)
    install("first", SOUND)
    message = only_warning(cw.plugins)
    assert message.index("second-kit") < message.index("first-kit")
    assert sif().attrs["method"] == "refit"


def test_two_entry_points_of_one_name_are_both_listed(install):
    install("another", SOUND, entry="lda")
    assert "The plugin 'lda' of casewise" in only_warning(cw.plugins)
    assert cw.plugins()["lda"].models == ("lda", "sir")
    assert "has this name" in cw.plugins()["another-kit:lda"].error


def test_bundled_plugins_come_first_in_a_fixed_order(install):
    install("aaa", SOUND)
    bundled = ["core", "fcm", "lda", "misclassification", "multivariate", "regression", "sklearn"]
    assert list(cw.plugins())[:10] == [*bundled, "subspace", "two_group", "aaa"]


def test_discovery_goes_on_after_a_warning_that_was_raised_as_an_error(install):
    install("bad", "")
    install("good", SOUND)
    with warnings.catch_warnings(action="error"), pytest.raises(cw.CasewiseWarning):
        cw.plugins()
    assert cw.plugins()["good"].models == ("centre",)


@pytest.mark.parametrize("imported_first", [False, True])
def test_a_plugin_may_use_casewise_while_it_is_imported(install, imported_first):
    module = install("eager", "cw.model('lda')\n" + SOUND)
    if imported_first:
        importlib.import_module(module)
    assert cw.plugins()["eager"].models == ("centre",)


def test_an_optional_hook_of_a_later_version_and_a_generator_are_fine(install):
    later = "@hookimpl(optionalhook=True)\ndef casewise_tables(style): ...\n"
    install("new", later + "@hookimpl\ndef casewise_models():\n    yield Centre")
    assert cw.plugins()["new"].models == ("centre",)


def test_an_unknown_name_gets_the_nearest_and_word_of_a_failed_plugin(install):
    install("bad", "")
    only_warning(cw.plugins)
    with pytest.raises(cw.CasewiseError, match=r"Did you mean 'lda'\?.*'bad' of bad-kit"):
        cw.model("lad")


def test_a_closed_form_serves_only_the_registered_model_and_measure(install):
    module = importlib.import_module(install("good", SOUND + WRONG_FORM))
    namesake = type("Centre", (module.Centre,), {})
    assert sif().attrs["method"] == "closed_form"
    assert sif(namesake()).attrs["method"] == "refit"
    assert sif(measures={"mean": lambda fit: fit}).attrs["method"] == "refit"


@pytest.mark.parametrize("present", ["", hook("models", "[Centre]"), hook("measures", "[MEAN]")])
def test_a_closed_form_for_something_absent_is_harmless(install, present):
    module = importlib.import_module(install("early", present + WRONG_FORM))
    module.Centre.measures = ()
    np.testing.assert_allclose(sif(module.Centre(), measures=[module.MEAN]), X - 3)
    assert cw.plugins()["early"].unused == (("centre", "deletion", "mean"),)


def adapter(body, options=""):
    return f"@hookimpl({options})\ndef casewise_adapt(candidate):\n    {body}\n"


ADAPTS = "return Centre() if candidate == 42 else None"


@pytest.mark.parametrize("body", ["raise KeyError('oops')", "return 'a model'", "return Centre"])
def test_a_faulty_adapter_breaks_no_other(install, body):
    install("good", SOUND + adapter(ADAPTS))
    install("worse", adapter(body))
    assert "'worse' of worse-kit" in only_warning(lambda: sif(42))
    assert "casewise_adapt" in cw.plugins()["worse"].error


def test_an_adapters_refusal_counts_only_if_no_other_has_a_model(install):
    install("good", SOUND + adapter(ADAPTS))
    install("picky", adapter("raise cw.CasewiseError('Not that one.')"))
    assert cw.fit(42, X) == 3
    with pytest.raises(cw.CasewiseError, match="Not that one"):
        cw.fit(43, X)


def test_two_adapters_of_one_object_are_warned_of(install):
    install("one", adapter(ADAPTS))
    install("two", adapter(ADAPTS))
    with pytest.warns(cw.CasewiseWarning, match="two-kit.*one-kit.*both wrap"):
        cw.fit(42, X)


def test_a_plugin_can_take_an_estimator_from_the_general_adapter(install):
    from sklearn.linear_model import Ridge

    install("ridge", adapter("return Centre()"))
    assert cw.fit(Ridge(), X) == 3


def test_the_command_lists_versions_closed_forms_and_failures(install):
    install("bad", "raise OSError('red \\x1b[31m')")
    install("good", SOUND + WRONG_FORM)
    done = CliRunner().invoke(main, ["plugins"], color=True)
    assert (done.exit_code, done.stderr) == (0, "")
    assert "bad (bad-kit 1.2)\n  FAILED         OSError: red \\x1b[31m" in done.stdout
    assert done.stdout == f"{cw.plugins()!r}\n"
    assert CliRunner().invoke(main, ["plugins", "good"]).stdout.splitlines() == [
        "good (good-kit 1.2)",
        "  models         centre",
        "  measures       centre: mean",
        "  closed forms   centre × deletion: mean",
    ]
    mistaken = CliRunner().invoke(main, ["plugins", "god"])
    assert mistaken.exit_code == 2
    assert "Did you mean 'good'?" in mistaken.stderr


def cell(factor):
    """What a notebook's cell defines, anew each time that it is run."""

    class Centre(Model):
        measures = (Statistic("mean", lambda fit, data: fit),)

        def fit(self, data, weights, *, start):
            return np.average(data.X[:, 0], weights=weights)

    class Plugin:
        @hookimpl
        def casewise_models(self):
            return [Centre]

        @hookimpl
        def casewise_closed_forms(self):
            return [ClosedForm("centre", "deletion", "mean", lambda f, b: factor * b.X[:, 0])]

    return Plugin


@pytest.mark.parametrize("form", [lambda cls: cls, lambda cls: cls()], ids=["class", "instance"])
def test_registering_again_replaces(form):
    for factor in (1, 2):
        plugin = form(cell(factor))
        assert cw.register(plugin) is plugin
        np.testing.assert_allclose(sif(), factor * X[:, 0])
    assert cw.plugins()["Plugin"].unused == ()


def test_a_faulty_registration_raises_and_leaves_the_earlier_one():
    cw.register(cell(1))
    with pytest.raises(cw.CasewiseError, match=r"'Plugin' is not registered.*contributes nothing"):
        cw.register(type("Plugin", (), {}))
    with pytest.raises(cw.CasewiseError, match="which the plugin 'Plugin' has already"):
        cw.register(cell(2), name="other")
    np.testing.assert_allclose(sif(), X[:, 0])


@pytest.mark.parametrize(
    ("plugin", "name", "message"),
    [
        (cell(1), "lda", "'lda' of casewise .* has this name"),
        ("my_plugin", None, "register the module itself"),
        (cell, None, "It is a function"),
    ],
)
def test_what_cannot_be_registered(plugin, name, message):
    with pytest.raises(cw.CasewiseError, match=message):
        cw.register(plugin, name=name)


def test_a_notebook_can_register_itself():
    notebook = types.ModuleType("__main__")
    exec("import casewise_lda" + PREAMBLE + SOUND, vars(notebook))
    cw.register(notebook)
    assert cw.plugins()["__main__"].models == ("centre",)


def test_an_installed_module_is_read_again_when_registered(install):
    module = importlib.import_module(install("good", SOUND))
    assert cw.plugins()["good"].closed_forms == ()
    exec(WRONG_FORM, vars(module))
    cw.register(module)
    assert cw.plugins()["good"].closed_forms == (("centre", "deletion", "mean"),)
    assert cw.plugins()["good"].distribution == "good-kit"
