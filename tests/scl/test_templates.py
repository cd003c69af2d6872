import pytest

from scl.nsd import check_types
from scl.templates import ObjectType, Templates, element


def names(templates, path):
    return [entry.get("name") for entry in templates.iterfind(path)]


def test_mandatory_objects_are_added_and_added_objects_get_a_namespace():
    templates = Templates("X_", "mine:2026")
    templates.node_type("PTOV", [ObjectType("Extra", "MV")])
    written = templates.to_element()
    assert names(written, "{*}LNodeType/{*}DO") == ["Beh", "Str", "Extra"]
    assert names(written, "{*}DOType[@cdc='MV']/{*}DA") == ["mag", "q", "t", "dataNs"]
    assert written.findtext("{*}DOType/{*}DA[@name='dataNs']/{*}Val") == "mine:2026"
    root = element("SCL")
    root.append(written)
    assert check_types(root) == []


def test_a_control_has_the_operate_structure_of_part_8_1():
    templates = Templates("X_", "mine:2026")
    templates.node_type("GGIO", [ObjectType("Mod", "ENC", attributes={"Oper": None})])
    written = templates.to_element()
    oper = written.find("{*}DOType/{*}DA[@name='Oper']").get("type")
    assert names(written, f"{{*}}DAType[@id='{oper}']/{{*}}BDA") == [
        "ctlVal",
        "origin",
        "ctlNum",
        "T",
        "Test",
        "Check",
    ]


def test_an_id_follows_the_content():
    def type_id(limit):
        return Templates("X_", "ns").node_type(
            "PTOV", [ObjectType("StrVal", "ASG", attributes={"maxVal.f": limit})]
        )

    assert type_id("1") == type_id("1") != type_id("2")


def test_an_attribute_that_the_class_lacks_is_refused():
    with pytest.raises(ValueError, match="has no attribute mag"):
        Templates("X_", "ns").node_type("GGIO", [ObjectType("Ind1", "SPS", attributes={"mag.f": None})])
