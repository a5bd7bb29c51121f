"""An issuer changes its key, and a thief signs with the old one."""

from dataclasses import replace

from revoc_lib.status.heads import MAX_SEQUENCE
from tests.support.lies import head_file
from verifier_portal.actions import trusting


def current(stack):
    return stack.issuer.keyring.signer().key.public.thumbprint


def change_key(stack):
    old = stack.issuer.keyring.signer()
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now)
    stack.wait(seconds=1)
    return old


def confirm(stack, **options):
    trusting.trust(stack.verifier, "test", trusting.look_up(stack.urls["issuer"]), **options)


def forge_today(stack, clean, signer):
    forged = replace(clean, sequence=MAX_SEQUENCE, signed_at=stack.now)
    head_file(stack, stack.now.date()).write_bytes(forged.sign(signer))
