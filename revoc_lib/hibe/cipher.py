"""Encryption to one holder on one day."""

from collections.abc import Callable
from datetime import date
from functools import lru_cache

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from revoc_lib.hibe.curve.interface import G1_BYTES, ORDER, Point, random_scalar
from revoc_lib.hibe.keys import Row
from revoc_lib.hibe.parameters import Scheme, decode_points
from revoc_lib.values.days import Block, day_number
from revoc_lib.values.encoding import label
from revoc_lib.values.errors import malformed

HEADER_BYTES = 2 * G1_BYTES
OVERHEAD = HEADER_BYTES + 16
_WORTH_A_TABLE = 16
_WORTH_WIDE_TABLES = 12_000  # They take 80 MB, and so many encryptions to repay their making.
_NARROW_BITS, _WIDE_BITS = 8, 12  # 13 bits would save a few percent, for twice the memory.
_DAYS_WITH_TABLES = 32  # Each takes 1.4 MB.
_NONCE = bytes(12)  # Each key seals one message.


def encrypt(
    scheme: Scheme, holder: int, day: date, message: bytes, draw: Callable[[], int] = random_scalar
) -> bytes:
    g1, g2 = scheme.curve.g1, scheme.curve.g2
    s = draw()
    identity = scheme.identity_point(holder, Block.of_day(day))
    header = g1.encode(g1.multiply(g1.generator, s)) + g1.encode(g1.multiply(identity, s))
    secret = scheme.curve.pairing_product([(g1.multiply(scheme.a, s), g2.generator)])
    return header + _cipher(secret, header, holder, day).encrypt(_NONCE, message, None)


class Encryptor:
    """The same as `encrypt`. For a day with many documents it builds tables, and is far quicker."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._times_day = lru_cache(maxsize=_DAYS_WITH_TABLES)(self._day_table)
        self._tables = lru_cache(maxsize=1)(self._fixed_tables)
        self._by_table = 0
        self._streak: tuple[date | None, int] = (None, 0)
        self._busy_days: set[date] = set()

    def encrypt(
        self, holder: int, day: date, message: bytes, draw: Callable[[], int] = random_scalar
    ) -> bytes:
        if not self._is_busy(day):
            return encrypt(self._scheme, holder, day, message, draw)
        g1, s = self._scheme.curve.g1, draw()
        self._by_table += 1
        window = _WIDE_BITS if self._by_table > _WORTH_WIDE_TABLES else _NARROW_BITS
        times_p, times_z0, target_to = self._tables(window)
        c2 = g1.add(self._times_day(day)(s), times_z0(s * holder % ORDER))
        header = g1.encode(times_p(s)) + g1.encode(c2)
        return header + _cipher(target_to(s), header, holder, day).encrypt(_NONCE, message, None)

    def _is_busy(self, day: date) -> bool:
        last, count = self._streak
        self._streak = (day, count + 1 if day == last else 1)
        return self._streak[1] > _WORTH_A_TABLE or day in self._busy_days

    def _fixed_tables(self, window: int) -> tuple[Callable[[int], Point], ...]:
        scheme, g1 = self._scheme, self._scheme.curve.g1
        powers = scheme.curve.powers_of(scheme.a, scheme.curve.g2.generator, window)
        return g1.multiples_of(g1.generator, window), g1.multiples_of(scheme.z0, window), powers

    def _day_table(self, day: date) -> Callable[[int], Point]:
        self._busy_days.add(day)
        point = self._scheme.identity_point(0, Block.of_day(day))
        return self._scheme.curve.g1.multiples_of(point, _NARROW_BITS)


def decrypt(key: Row, holder: int, day: date, ciphertext: bytes) -> bytes:
    """Open with the key of any block that holds the day."""
    curve = key.scheme.curve
    k0, k1 = key.descend(Block.of_day(day)).points
    header, body = ciphertext[:HEADER_BYTES], ciphertext[HEADER_BYTES:]
    c1, c2 = decode_points(curve.g1, header, 2, "status document")
    secret = curve.pairing_product([(c1, k0), (curve.g1.negate(c2), k1)])
    try:
        return _cipher(secret, header, holder, day).decrypt(_NONCE, body, None)
    except InvalidTag as error:
        raise malformed("status document", "the day's key does not open it") from error


def _cipher(secret: bytes, header: bytes, holder: int, day: date) -> AESGCM:
    info = label("document-key") + header + holder.to_bytes(32) + day_number(day).to_bytes(2)
    return AESGCM(HKDF(SHA256(), length=32, salt=None, info=info).derive(secret))
