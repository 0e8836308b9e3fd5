"""The bytes of an R file as rdata's tree. rdata is slow to import, so import this late.

rdata stops at several things that an ordinary workspace holds: a fitted glm, a compiled function,
a raw vector, some hundreds of objects. `_Parser` steps over them. Nothing is ever evaluated.
"""

import re
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

# The codes of R's serialisation format (R Internals, "Serialization Formats")
_PAIR, _CALL, _BYTECODE, _WEAK_REFERENCE, _RAW = 2, 6, 21, 23, 24
_WITH_ATTRIBUTES = (239, 240)  # a pair or a call in byte code
_REPEAT, _REPEATED = 243, 244
_NAMED_ENVIRONMENTS = (247, 248)
_BARE_MARKS = (250, 252)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10


def parse(data: bytes) -> RData:
    """The tree of an uncompressed file. Its compact vectors are left as they are."""
    if header := re.match(rb"(RDX[23]\n)?X\n", data):
        body = memoryview(data)[header.end() :]
        parser = _Parser(body, expand_altrep=False, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        tree = parser.parse_all()
        parser.check_complete()
        return tree
    extension = ".rda" if data.startswith(b"RD") else ".rds"
    return parse_data(data, expand_altrep=False, extension=extension)


def _node(kind: RObjectType, value: Any = None, tag: RObject | None = None) -> RObject:
    return RObject(RObjectInfo(kind, False, False, tag is not None, 0, 0), value, None, tag)


class _Parser(ParserXDR):
    def parse_int(self) -> int:
        if len(word := self.file.read(4)) < 4:
            raise EOFError("it ends too soon")
        return int.from_bytes(word, signed=True)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self._peek()
        code = flags & 255
        if code == _PAIR:
            return self._pairs(references)
        if code not in (_BYTECODE, _WEAK_REFERENCE, _RAW, *_NAMED_ENVIRONMENTS, *_BARE_MARKS):
            return super().parse_R_object(references)
        self.parse_int()
        skipped = _node(RObjectType.ANY)
        if code == _RAW:
            self.parse_string(self.parse_int())
        elif code == _BYTECODE:
            self.parse_int()
            self._skip_bytecode(references)
        elif code in _NAMED_ENVIRONMENTS:
            self.parse_int()
            for _ in range(self.parse_int()):
                self.parse_R_object(references)
        if code in (_WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            references.append(skipped)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return skipped

    def _peek(self) -> int:
        flags = self.parse_int()
        self.file.seek(-4, 1)
        return flags

    def _pairs(self, references: list[RObject]) -> RObject:
        """A linked list, in a loop: recursion would limit its length."""
        links = []
        while self._peek() & 255 == _PAIR:
            flags = self.parse_int()
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(references)
            tag = self.parse_R_object(references) if flags & _HAS_TAG else None
            links.append((tag, self.parse_R_object(references)))
        rest = self.parse_R_object(references)
        for tag, value in reversed(links):
            rest = _node(RObjectType.LIST, (value, rest), tag)
        return rest

    def _skip_bytecode(self, references: list[RObject]) -> None:
        self.parse_R_object(references)
        waiting = self.parse_int()  # constants, and then the two halves of each pair among them
        while waiting > 0:
            waiting -= 1
            code = self.parse_int()
            if code == _REPEATED:
                self.parse_int()
                code = self.parse_int()
            if code == _BYTECODE:
                self._skip_bytecode(references)
            elif code == _REPEAT:
                self.parse_int()
            else:
                for _ in range(1 + (code in _WITH_ATTRIBUTES)):
                    self.parse_R_object(references)
                waiting += 2 * (code in (_PAIR, _CALL, *_WITH_ATTRIBUTES))
