"""Changing and disowning keys under the small CA that a plain `init` makes."""

import pytest

from issuer_portal.actions import disowning
from portal_kit.keys.certifying import SmallAuthority
from revoc_lib import InputError
from tests.support.batches import Holder, add_types, read


def disown_current(stack):
    current = stack.issuer.keyring.signer().key.public.thumbprint
    return disowning.disown(stack.issuer, "test", current)


def test_a_second_host_disowns_with_nothing_but_the_private_folder(stack):
    add_types(stack)
    keyring = stack.issuer.keyring
    root = keyring.own_root()
    keyring.root_path.unlink()
    assert disown_current(stack).is_new_key
    assert keyring.signer().is_sparing
    assert keyring.signer().chain.verify([root], stack.now)
    assert read(stack, Holder(stack, "mdoc").collect()) == {"valid"}


def test_its_own_root_never_stands_in_for_another_of_the_same_name(stack):
    add_types(stack)
    keyring, site = stack.issuer.keyring, stack.sites["issuer"]
    other = SmallAuthority.generate(site.name, stack.now, keyring.country)
    given = keyring.change_key(site, stack.now, other.new_signer(site.name, site.url, stack.now))
    with pytest.raises(InputError, match="Give a new one with its key"):
        keyring.change_key(site, stack.now)
    with pytest.raises(InputError, match="disown-key' with --cert and --key"):
        disown_current(stack)
    assert keyring.signer().key.public.thumbprint == given.key.public.thumbprint
