"""Issue a credential, grant three days, and check it: no server, no files."""

from datetime import UTC, date, datetime, timedelta

import revoc_lib as daykey

now = datetime(2027, 1, 5, 9, 0, tzinfo=UTC)
authority = daykey.Authority.generate()
issuer = daykey.MemoryIssuer("https://issuer.example", authority.parameters)

key = daykey.SigningKey.generate()
claims = {"family_name": "Sample", "categories": "B"}
issued = issuer.issue("licence", claims, holder=key.public, valid_until=date(2032, 1, 4), now=now)
licence = daykey.HeldCredential.accept(
    issued,
    holder_key=key,
    root_key=authority.issue_key(key.public.thumbprint),
    authority=authority.parameters,
    issuer_keys=issuer.trust_entry.keys,
)
shown = licence.present(to="https://police.example", days="today..+2", now=now)
qr_texts = daykey.to_codes(shown)

now += timedelta(days=1)
issuer.restrict(issued.id, daykey.Restriction(kind=daykey.Kind.SUSPENDED), now=now)
issuer.publish(now)

verifier = daykey.Verifier(
    "https://police.example",
    issuers=[issuer.trust_entry],
    authorities=[authority.parameters],
    tables=issuer,
)
verdict = verifier.check(daykey.from_codes(qr_texts), now=now, days="-1..+2", deposit=True)
for day, result in verdict.days.items():
    print(day, result.status)
