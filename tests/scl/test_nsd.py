import pytest
from lxml import etree

from scl.nsd import check_types

TYPES = """<SCL xmlns="http://www.iec.ch/61850/2003/SCL"><DataTypeTemplates>
<LNodeType id="n" lnClass="GGIO">
  <DO name="Beh" type="ens"/><DO name="Ind7" type="sps"/><DO name="AnIn1" type="mv"/>
</LNodeType>
<DOType id="ens" cdc="ENS"><DA name="stVal" fc="ST" bType="Enum" type="beh"/>
  <DA name="q" fc="ST" bType="Quality"/><DA name="t" fc="ST" bType="Timestamp"/></DOType>
<DOType id="sps" cdc="SPS"><DA name="stVal" fc="ST" bType="BOOLEAN"/>
  <DA name="q" fc="ST" bType="Quality"/><DA name="t" fc="ST" bType="Timestamp" /></DOType>
<DOType id="mv" cdc="MV"><DA name="mag" fc="MX" bType="Struct" type="av"/>
  <DA name="q" fc="MX" bType="Quality"/><DA name="t" fc="MX" bType="Timestamp"/></DOType>
<DAType id="av"><BDA name="f" bType="FLOAT32"/></DAType>
<EnumType id="beh"><EnumVal ord="1">on</EnumVal><EnumVal ord="-1">private</EnumVal></EnumType>
</DataTypeTemplates></SCL>"""


def messages(text, node_types=None):
    return [deviation.message for deviation in check_types(etree.fromstring(text), node_types)]


def test_sound_types_pass():
    assert messages(TYPES) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('<DO name="Beh" type="ens"/>', "", "LNodeType n: the mandatory Beh is missing"),
        ('"Ind7"', '"Mine"', "Mine is not an object of GGIO, and has no dataNs"),
        ('"Ind7"', '"Ind1234567890"', "longer than 12 characters"),
        ('"Ind7" type="sps"', '"Ind7" type="mv"', "Ind7 is a MV; the standard has SPS"),
        ('"Ind7" type="sps"', '"Ind7" type="gone"', "Ind7 has the undefined DOType gone"),
        ('<DA name="t" fc="ST" bType="Timestamp" />', "", "DOType sps: the mandatory t is missing"),
        ('bType="BOOLEAN"', 'bType="INT32"', "stVal is a INT32; the standard has BOOLEAN"),
        ('name="mag" fc="MX"', 'name="mag" fc="ST"', "mag has fc ST; the standard has MX"),
        ('<BDA name="f" bType="FLOAT32"/>', "", "DAType av: needs at least one of i, f"),
        ("</DAType>", '<BDA name="g" bType="INT32"/></DAType>', "g is not an attribute of AnalogueValue"),
        (">on<", ">On<", "1 = 'On' is not a literal of BehaviourModeKind"),
    ],
)
def test_each_deviation_is_found(old, new, message):
    (found,) = messages(TYPES.replace(old, new))
    assert message in found


def test_only_the_named_node_types_are_checked():
    assert messages(TYPES.replace('"Ind7"', '"Mine"'), {"other"}) == []


def test_a_vendors_file(shared_data):
    """Its current transformers lack the ratings that Edition 2.1 made mandatory."""
    found = messages((shared_data / "scl" / "sv-4800-2asdu.icd").read_bytes())
    assert "LNodeType CTR-P: the mandatory ARtg is missing" in found
