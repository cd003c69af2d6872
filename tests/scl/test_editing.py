import pytest
from lxml import etree

import scl
from scl.editing import Editor
from support.foreign import STATION, edited, parse


def test_only_the_named_attributes_change():
    station = parse()
    editor = Editor(station.document)
    editor.set_attributes(station.ied("BAY").element, {"name": "A&B", "desc": None, "type": 'a"'})
    old = """<IED name="BAY" desc="Übergabefeld" v:note='a > b'>"""
    new = """<IED name="A&amp;B" v:note='a > b' type="a&quot;">"""
    assert editor.result().decode() == edited(STATION, (old, new))


@pytest.mark.parametrize(("codec", "newline", "step"), [("utf-8-sig", "\r\n", "  "), ("utf-16", "\n", "\t")])
def test_new_elements_take_the_layout_and_encoding_of_the_file(codec, newline, step):
    def saved(text):
        return text.replace("  ", step).replace("\n", newline).encode(codec)

    station = scl.parse_station(saved(STATION), "test.scd")
    editor, document = Editor(station.document), station.document
    editor.insert(document.root, etree.XML('<IED name="Ω"><Services/></IED>'), before=["DataTypeTemplates"])
    editor.insert(document.child(document.root, "Header"), etree.XML("<Text>new</Text>"))
    editor.remove(document.child(document.root, "Private"))
    assert editor.result() == saved(
        edited(
            STATION,
            ("</IED>\n", '</IED>\n  <IED name="Ω">\n    <Services/>\n  </IED>\n'),
            ('"other"/>', '"other">\n    <Text>new</Text>\n  </Header>'),
            ('  <Private type="vendor"><![CDATA[ <kept as="it is"> ]]></Private>\n', ""),
        )
    )


def test_what_a_code_page_lacks_is_written_as_a_reference():
    station = scl.parse_station(STATION.replace("UTF-8", "ISO-8859-1").encode("latin-1"), "test.scd")
    editor = Editor(station.document)
    editor.set_attributes(station.ied("BAY").element, {"desc": "2 kΩ"})
    assert etree.XML(editor.result()).find("{*}IED").get("desc") == "2 kΩ"
