"""Every bundled plugin passes the checks that outsiders run."""

import pytest

from popdb.plugin.registry import Registry, registry
from popdb.testing import checks

BUNDLED = [entry.plugin for entry in registry().entries() if entry.package == "popdb"]


def test_every_bundled_plugin_loads():
    assert registry().failures == []
    assert {plugin.kind for plugin in BUNDLED} >= {"mortality", "projector", "reader"}


def test_each_is_found_by_its_name_alone():
    fresh = Registry()
    fresh.load_installed()
    assert [fresh.find(each.kind, each.name).plugin for each in BUNDLED] == BUNDLED


@pytest.mark.parametrize("check", [each for plugin in BUNDLED for each in checks(plugin)], ids=str)
def test_contract(check):
    check()
