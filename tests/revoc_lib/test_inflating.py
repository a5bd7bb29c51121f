"""A stream unpacks only with the dictionary that its format has."""

import zlib

import pytest

from revoc_lib import RefusedError
from revoc_lib.values.errors import malformed
from revoc_lib.values.inflating import inflate


def test_a_stream_that_demands_an_empty_dictionary_is_refused():
    def unpack(packed):
        return inflate(packed, 99, "list", malformed("list", "too large"), wbits=zlib.MAX_WBITS)

    plain = zlib.compress(b"statuses")
    assert unpack(plain) == (b"statuses", b"")
    demanding = b"\x78\xbb" + zlib.adler32(b"").to_bytes(4, "big") + plain[2:]  # FDICT is set.
    with pytest.raises(RefusedError, match="does not unpack"):
        unpack(demanding)
