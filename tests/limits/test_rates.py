"""The rate limits that the tests of each service leave out."""

from tests.support.stack import PASSWORD


def statuses_until_limited(attempt, limit):
    """A slow machine may see the minute end once, which allows as many again."""
    statuses = []
    while 429 not in statuses and len(statuses) <= 3 * limit:
        statuses.append(attempt().status_code)
    assert statuses[-1] == 429
    assert len(statuses) > limit
    return set(statuses[:-1])


def test_guessing_offers_and_transaction_codes(stack):
    stranger = stack.visitor("issuer", signed_in=False)
    guess = {
        "grant_type": "urn:ietf:params:oauth:grant-type:pre-authorized_code",
        "pre-authorized_code": "guess",
        "tx_code": "000000",
    }
    url = f"{stranger.url}/token"
    assert statuses_until_limited(lambda: stranger.http.post(url, guess, timeout=60), 120) == {400}


def test_guessing_requests_to_answer(stack):
    stranger = stack.visitor("verifier", signed_in=False)
    url = f"{stranger.url}/openid4vp/guess/other-device"
    assert statuses_until_limited(lambda: stranger.http.post(url, timeout=60), 120) <= {400, 404}


def test_making_wallets(stack):
    stranger = stack.visitor("wallet", signed_in=False)
    fields = {"name": "new", "passphrase": PASSWORD, "again": "another"}
    assert statuses_until_limited(lambda: stranger.post("/create", **fields), 20) == {400}


def test_guessing_the_passphrase_of_an_unlocked_wallet(stack):
    holder = stack.visitor("wallet")
    fields = {"step": "export", "passphrase": "a wrong guess"}
    assert statuses_until_limited(lambda: holder.post("/settings", **fields), 10) == {422}
