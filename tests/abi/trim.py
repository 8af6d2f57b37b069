"""Cuts appended fields out of an interface description, so that abidiff judges the rest.

Usage: trim.py RECORD < BUILT

abidiff can be told to overlook appended fields, but then overlooks other changes to that struct too.
"""

import sys
import xml.etree.ElementTree as xml


def growable_structs(root: xml.Element) -> list[xml.Element]:
    return [
        struct
        for struct in root.iter("class-decl")
        if struct.find("data-member/var-decl[@name='struct_size']") is not None
    ]


def main() -> None:
    recorded = {
        struct.attrib["name"]: int(struct.attrib["size-in-bits"])
        for struct in growable_structs(xml.parse(sys.argv[1]).getroot())
    }
    built = xml.parse(sys.stdin).getroot()
    for struct in growable_structs(built):
        size = recorded.get(struct.attrib["name"])
        if size is None or int(struct.attrib["size-in-bits"]) <= size:
            continue
        struct.set("size-in-bits", str(size))
        for member in struct.findall("data-member"):
            if int(member.attrib["layout-offset-in-bits"]) >= size:
                struct.remove(member)
    sys.stdout.write(xml.tostring(built, encoding="unicode"))


if __name__ == "__main__":
    main()
