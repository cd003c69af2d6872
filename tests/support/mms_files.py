"""The MMS file services (ISO 9506-2), which neither independent client has, on open61850's association."""

from open61850.ber import encode_tlv, iter_tlvs


def _name(tag, name):
    return encode_tlv(tag, encode_tlv(0x19, name.encode()))


def _fields(content):
    return {field.tag: field.value for field in iter_tlvs(content)}


def list_files(client, directory=None):
    """Sizes by name, over all pages."""
    sizes = {}
    while True:
        request = b"" if directory is None else _name(0xA0, directory)
        request += _name(0xA1, list(sizes)[-1]) if sizes else b""
        page = _fields(client.request(encode_tlv(0xBF4D, request)).content)
        for entry in iter_tlvs(_fields(page[0xA0])[0x30]):
            fields = _fields(entry.value)
            sizes[_fields(fields[0xA0])[0x19].decode()] = int.from_bytes(_fields(fields[0xA1])[0x80])
        if page.get(0x81, b"\0") == b"\0":
            return sizes


def fetch_file(client, name):
    opened = client.request(encode_tlv(0xBF48, _name(0xA0, name) + encode_tlv(0x81, b"\0")))
    handle, data, more = _fields(opened.content)[0x80], b"", True
    while more:
        chunk = _fields(client.request(encode_tlv(0x9F49, handle)).content)
        data, more = data + chunk[0x80], chunk.get(0x81) != b"\0"
    client.request(encode_tlv(0x9F4A, handle))
    return data


def delete_file(client, name):
    client.request(_name(0xBF4C, name))


def rename_file(client, name, new_name):
    client.request(encode_tlv(0xBF4B, _name(0xA0, name) + _name(0xA1, new_name)))


def upload_file(client, name):
    client.request(encode_tlv(0xBF2E, _name(0xA1, "local") + _name(0xA2, name)))
