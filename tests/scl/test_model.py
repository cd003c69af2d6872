import pytest
from lxml import etree

import scl
from scl import review
from support.foreign import STATION, VENDOR_FILES, line_of, parse


@pytest.fixture
def bay():
    return parse().ied("BAY")


def test_an_instance_value_overrides_the_value_of_the_type(bay):
    assert bay.find("CTRL/QXCBR1.Pos.d").value == "main breaker"
    assert bay.find("CTRL/QXCBR2.Pos.d").value == "a breaker"


def test_the_active_setting_group_gives_the_value(bay):
    setting = bay.find("CTRL/QXCBR1.Dl.setVal")
    assert (setting.value, setting.group_values) == ("20", {1: "10", 2: "20"})
    assert bay.find("CTRL/QXCBR2.Dl.setVal").value == "5"


def test_array_elements_have_their_own_values(bay):
    assert [entry.find("d").value for entry in bay.find("CTRL/MHAI1.HA.har").children] == [None, "second"]
    assert bay.find("CTRL/MHAI1.HA.har(2)") is None


def test_parts_of_a_structure_inherit_constraint_and_triggers(bay):
    leaf = bay.find("CTRL/MHAI1.HA.har(0).mag.f")
    assert (leaf.fc, leaf.b_type, leaf.triggers) == ("MX", "FLOAT32", {"dupd"})


def test_a_data_set_resolves_to_its_leaves_in_the_order_sent(bay):
    assert [(leaf.index, leaf.reference) for leaf in bay.gse_controls[0].data_set.leaves] == [
        ((0, 0), "CTRL/QXCBR1.Pos.stVal"),
        ((0, 1), "CTRL/QXCBR1.Pos.q"),
        ((0, 2), "CTRL/QXCBR1.Pos.t"),
        ((1,), "CTRL/QXCBR2.Pos.q"),
        ((2,), "CTRL/QXCBR2.Pos.stVal"),
        ((3, 0, 0, 0, 0), "CTRL/MHAI1.HA.har(0).mag.f"),
        ((3, 0, 0, 1), "CTRL/MHAI1.HA.har(0).q"),
        ((3, 0, 1, 0, 0), "CTRL/MHAI1.HA.har(1).mag.f"),
        ((3, 0, 1, 1), "CTRL/MHAI1.HA.har(1).q"),
        ((4,), "CTRL/MHAI1.HA.har(1).mag.f"),
    ]


def test_a_position_declared_as_an_enumeration_is_a_double_point():
    bay = parse(STATION, ('bType="Dbpos"', 'bType="Enum" type="Dbpos"')).ied("BAY")
    assert bay.find("CTRL/QXCBR1.Pos.stVal").b_type == "Dbpos"


def test_control_blocks(bay):
    gcb, smv, rcb = bay.gse_controls[0], bay.sv_controls[0], bay.node("LD0/LLN0").report_controls[0]
    assert (gcb.reference, gcb.data_set.reference) == ("Feeder/LLN0$GO$gcb", "Feeder/LLN0$status")
    assert gcb.address == scl.LinkAddress(bytes.fromhex("010ccd01000a"), 255, 11, 4)
    assert (gcb.conf_rev, gcb.min_time_ms, gcb.max_time_ms) == (7, None, 2000)
    assert (smv.reference, smv.rate(50), smv.address.vlan_id) == ("BAYMU/LLN0$MS$smv", 4000, None)
    assert (rcb.instances, rcb.triggers, rcb.options) == (("rcb01", "rcb02"), {"dchg", "gi"}, {"seqNum"})


@pytest.mark.parametrize(
    "change",
    [
        ("00FF", "ff"),
        ("00FF", " 0xFF "),
        ("01-0C-CD-01-00-0A", "01:0c:cd:01:00:0a"),
        ("01-0C-CD-01-00-0A", "1-c-cd-1-0-a"),
        ("01-0C-CD-01-00-0A", "010CCD01000A"),
    ],
)
def test_addresses_in_odd_hexadecimal(bay, change):
    assert parse(STATION, change).ied("BAY").gse_controls[0].address == bay.gse_controls[0].address


@pytest.mark.parametrize(
    ("change", "place", "message"),
    [
        (("00FF", "12345"), "00FF", "APPID is '12345'"),
        (("01-00-0A", "01-00"), "01-00-0A", "MAC-Address is"),
        (('cbName="gcb"', 'cbName="old"'), "<GSEControl", "has no address"),
        (('<DataSet name="status"', '<DataSet name="old"'), "<GSEControl", "names the data set status"),
        (('daName="stVal"', 'daName="stval"'), 'daName="stVal"', "QXCBR2.Pos.stval [ST], which BAY does not"),
        (('<DOType id="DPC"', '<DOType id="old"'), 'type="DPC"', "needs the DOType 'DPC'"),
        (('"har" type="MV" count="maxPts"', '"har" type="HMV"'), "<SDO", "contain themselves"),
        (('count="maxPts"', 'count="4000000000"'), "<SDO", "limit of 10,000"),
    ],
)
def test_a_defect_is_named_with_its_line_and_spoils_nothing_else(change, place, message):
    bay = parse(STATION, change).ied("BAY")
    (defect,) = review.stream_defects(bay)
    assert message in defect.text
    assert defect.line == line_of(place)
    assert len(bay.sv_controls[0].data_set.leaves) == 4


def test_types_that_multiply_are_refused():
    arrays = ('count="maxPts"', 'count="9999"'), ('name="f" bType', 'name="f" count="9999" bType')
    with pytest.raises(scl.SclError, match="limit of 100,000 attributes"):
        parse(STATION, *arrays).ied("BAY").find("CTRL/MHAI1.HA")


@pytest.mark.parametrize(
    "left_out", ["", 'srcLDInst="LD0"', 'srcLDInst="LD0" srcCBName="gcb" serviceType="GOOSE"']
)
def test_an_input_is_followed_whatever_the_tool_left_out(left_out):
    station = parse(STATION, (left_out, ""))
    source = scl.find_source(station, station.ied("BAY").node("CTRL/LLN0").ext_refs[0])
    assert source.control.name == "gcb"
    assert [leaf.index for leaf in source.leaves] == [(0, 0), (0, 1), (0, 2)]
    assert source.quality(source.leaves[0]).index == (0, 1)


def test_a_prefixed_namespace_is_read():
    text = STATION.replace("xmlns=", "xmlns:s=").replace("</", "<@/")
    for letter in "ABCDEFGHILMOPRSTV":
        text = text.replace(f"<{letter}", f"<s:{letter}")
    station = parse(text.replace("<@/", "</s:"))
    assert len(station.ied("BAY").gse_controls[0].data_set.leaves) == 10
    assert scl.validate(station) == []


# Edition, IEDs, and the schema errors that xmllint counts.
KNOWN = {
    "abb-rel670-ed2.ssd": ("2", 2, 0),
    "iop2019-sel-toshiba-ed21.sed": ("2.1", 2, 36),
    "sel-451-ed1.cid": ("1", 1, 0),
    "sel-487e-nr-mu-ed21.scd": ("2.1", 2, 0),
    "siemens-7um62-station-ed21.scd": ("2.1", 15, 0),
    "sisco-sample-ed2.scd": ("2", 4, 0),
    "sv-4800-2asdu.icd": ("2", 1, 0),
}


def test_the_list_of_vendor_files_is_complete(shared_data):
    assert {path.name for path in (shared_data / "scl").iterdir()} <= set(VENDOR_FILES)


@pytest.mark.parametrize("name", VENDOR_FILES)
def test_vendor_files_are_read_whole(shared_data, name):
    path = shared_data / "scl" / name
    station, tree = scl.read_station(path), etree.parse(path)

    def count(tag):
        return sum(1 for _ in tree.iter(f"{{http://www.iec.ch/61850/2003/SCL}}{tag}"))

    nodes = [node for ied in station.ieds.values() for node in ied.nodes]
    assert (station.edition, len(station.ieds), len(scl.validate(station))) == KNOWN[name]
    assert all(node.objects for node in nodes)
    assert sum(len(node.gse_controls) for node in nodes) == count("GSEControl")
    assert sum(len(node.sv_controls) for node in nodes) == count("SampledValueControl")
    assert sum(len(node.ext_refs) for node in nodes) == count("ExtRef")
    assert sum(len(entry.members) for node in nodes for entry in node.data_sets.values()) == count("FCDA")


def test_blocks_of_real_stations_that_share_an_address_are_found(shared_data):
    found = review.clashes(scl.read_station(shared_data / "scl" / "siemens-7um62-station-ed21.scd"))
    assert sum(clash.shared == "APPID 0001" for clash in found) == 3
    assert not any(clash.ambiguous for clash in found)
