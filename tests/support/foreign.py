"""A small station of an imaginary other vendor, with the oddities that real exports have."""

import scl

STATION = """\
<?xml version="1.0" encoding="UTF-8"?>
<!-- exported by another tool; <IED name="not this one"> -->
<SCL xmlns="http://www.iec.ch/61850/2003/SCL" xmlns:v="urn:vendor" version="2007" revision="B" release="4">
  <Private type="vendor"><![CDATA[ <kept as="it is"> ]]></Private>
  <Header id="other"/>
  <Communication>
    <SubNetwork name="LAN" type="8-MMS">
      <ConnectedAP iedName="BAY" apName="AP">
        <Address><P type="IP">192.0.2.7</P></Address>
        <GSE ldInst="LD0" cbName="gcb">
          <Address>
            <P type="MAC-Address">01-0C-CD-01-00-0A</P>
            <P type="APPID">00FF</P>
            <P type="VLAN-ID">00B</P>
          </Address>
          <MaxTime unit="s" multiplier="m">2000</MaxTime>
        </GSE>
        <SMV ldInst="MU" cbName="smv">
          <Address>
            <P type="MAC-Address">01-0C-CD-04-00-0A</P>
            <P type="APPID">400A</P>
          </Address>
        </SMV>
      </ConnectedAP>
    </SubNetwork>
  </Communication>
  <IED name="BAY" desc="Übergabefeld" v:note='a > b'>
    <AccessPoint name="AP">
      <Server>
        <Authentication/>
        <LDevice inst="LD0" ldName="Feeder">
          <LN0 lnClass="LLN0" inst="" lnType="Zero">
            <DataSet name="status">
              <FCDA ldInst="CTRL" prefix="Q" lnClass="XCBR" lnInst="1" doName="Pos" fc="ST"/>
              <FCDA ldInst="CTRL" prefix="Q" lnClass="XCBR" lnInst="2" doName="Pos" daName="q" fc="ST"/>
              <FCDA ldInst="CTRL" prefix="Q" lnClass="XCBR" lnInst="2" doName="Pos" daName="stVal" fc="ST"/>
              <FCDA ldInst="CTRL" lnClass="MHAI" lnInst="1" doName="HA" fc="MX"/>
              <FCDA ldInst="CTRL" lnClass="MHAI" lnInst="1" doName="HA.har(1)" daName="mag.f" fc="MX" ix="1"/>
            </DataSet>
            <ReportControl name="rcb" datSet="status" confRev="3" buffered="true" bufTime="50">
              <TrgOps dchg="true"/>
              <OptFields seqNum="true" bufOvfl="false"/>
              <RptEnabled max="2"/>
            </ReportControl>
            <GSEControl name="gcb" datSet="status" confRev="7" appID="bay"/>
          </LN0>
        </LDevice>
        <LDevice inst="CTRL">
          <LN0 lnClass="LLN0" inst="" lnType="Zero">
            <Inputs>
              <ExtRef iedName="@" ldInst="CTRL" prefix="Q" lnClass="XCBR" lnInst="1" doName="Pos"
                      intAddr="/DPS/+/App1,140" srcLDInst="LD0" srcCBName="gcb" serviceType="GOOSE"/>
            </Inputs>
            <SettingControl numOfSGs="2" actSG="2"/>
          </LN0>
          <LN prefix="Q" lnClass="XCBR" inst="1" lnType="Breaker">
            <DOI name="Pos"><DAI name="d"><Val>main <!-- was: spare -->breaker</Val></DAI></DOI>
            <DOI name="Dl"><DAI name="setVal"><Val sGroup="1">10</Val><Val sGroup="2">20</Val></DAI></DOI>
          </LN>
          <LN prefix="Q" lnClass="XCBR" inst="2" lnType="Breaker"/>
          <LN lnClass="MHAI" inst="1" lnType="Harmonics">
            <DOI name="HA"><SDI name="har" ix="1"><DAI name="d"><Val>second</Val></DAI></SDI></DOI>
          </LN>
        </LDevice>
        <LDevice inst="MU">
          <LN0 lnClass="LLN0" inst="" lnType="Zero">
            <DataSet name="samples">
              <FCDA ldInst="MU" lnClass="TVTR" lnInst="1" doName="VolSv" fc="MX"/>
              <FCDA ldInst="MU" lnClass="TVTR" lnInst="2" doName="VolSv" daName="instMag.i" fc="MX"/>
              <FCDA ldInst="MU" lnClass="TVTR" lnInst="2" doName="VolSv" daName="q" fc="MX"/>
            </DataSet>
            <SampledValueControl name="smv" datSet="samples" confRev="1" smvID="BAYMU01"
                                 smpRate="80" nofASDU="1">
              <SmvOpts sampleRate="true"/>
            </SampledValueControl>
          </LN0>
          <LN lnClass="TVTR" inst="1" lnType="Sensor"/>
          <LN lnClass="TVTR" inst="2" lnType="Sensor">
            <DOI name="VolSv">
              <SDI name="units"><DAI name="multiplier"><Val>k</Val></DAI></SDI>
              <SDI name="sVC">
                <DAI name="scaleFactor"><Val>2e-5</Val></DAI>
                <DAI name="offset"><Val>0.5</Val></DAI>
              </SDI>
            </DOI>
          </LN>
        </LDevice>
      </Server>
    </AccessPoint>
  </IED>
  <DataTypeTemplates>
    <LNodeType id="Zero" lnClass="LLN0"><DO name="Dl" type="ING"/></LNodeType>
    <LNodeType id="Breaker" lnClass="XCBR"><DO name="Pos" type="DPC"/><DO name="Dl" type="ING"/></LNodeType>
    <LNodeType id="Harmonics" lnClass="MHAI"><DO name="HA" type="HMV"/></LNodeType>
    <LNodeType id="Sensor" lnClass="TVTR"><DO name="VolSv" type="SAV"/></LNodeType>
    <DOType id="DPC" cdc="DPC">
      <DA name="stVal" bType="Dbpos" fc="ST" dchg="true"/>
      <DA name="q" bType="Quality" fc="ST" qchg="true"/>
      <DA name="t" bType="Timestamp" fc="ST"/>
      <DA name="d" bType="VisString255" fc="DC"><Val>a breaker</Val></DA>
    </DOType>
    <DOType id="ING" cdc="ING"><DA name="setVal" bType="INT32" fc="SE"><Val>5</Val></DA></DOType>
    <DOType id="HMV" cdc="HMV">
      <SDO name="har" type="MV" count="maxPts"/>
      <DA name="maxPts" bType="INT16U" fc="CF"><Val>2</Val></DA>
    </DOType>
    <DOType id="MV" cdc="MV">
      <DA name="mag" bType="Struct" type="Float" fc="MX" dupd="true"/>
      <DA name="q" bType="Quality" fc="MX"/>
      <DA name="d" bType="VisString255" fc="DC"/>
    </DOType>
    <DOType id="SAV" cdc="SAV">
      <DA name="instMag" bType="Struct" type="Integer" fc="MX"/>
      <DA name="q" bType="Quality" fc="MX"/>
      <DA name="units" bType="Struct" type="Unit" fc="CF"/>
      <DA name="sVC" bType="Struct" type="Scale" fc="CF"/>
    </DOType>
    <DAType id="Float"><BDA name="f" bType="FLOAT32"/></DAType>
    <DAType id="Integer"><BDA name="i" bType="INT32"/></DAType>
    <DAType id="Unit"><BDA name="multiplier" bType="Enum" type="Multiplier"/></DAType>
    <DAType id="Scale"><BDA name="scaleFactor" bType="FLOAT32"/><BDA name="offset" bType="FLOAT32"/></DAType>
    <EnumType id="Multiplier"><EnumVal ord="0"/><EnumVal ord="3">k</EnumVal></EnumType>
  </DataTypeTemplates>
</SCL>
"""

VENDOR_FILES = (
    "abb-rel670-ed2.ssd",
    "iop2019-sel-toshiba-ed21.sed",
    "sel-451-ed1.cid",
    "sel-487e-nr-mu-ed21.scd",
    "siemens-7um62-station-ed21.scd",
    "sisco-sample-ed2.scd",
    "sv-4800-2asdu.icd",
)


def edited(text, *changes):
    """The text with each (old, new) made once."""
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def parse(text=STATION, *changes):
    return scl.parse_station(edited(text, *changes).encode(), "test.scd")


def line_of(part, text=STATION):
    return text.count("\n", 0, text.index(part)) + 1
