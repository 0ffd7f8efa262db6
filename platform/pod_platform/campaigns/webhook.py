"""One request to the webhook. It is made in a process of its own, which loads no models."""

import requests


def post(url: str, body: bytes, headers: dict[str, str]) -> None:
    """Raise OSError unless the webhook accepts the body."""
    try:
        # A redirect would lead to an address that the environment does not name.
        with requests.post(
            url, body, headers=headers, allow_redirects=False, stream=True
        ) as answer:
            status = answer.status_code
    except requests.RequestException as error:
        # Its text holds the webhook's address, which may be a secret.
        raise OSError(type(error).__name__) from None
    if not 200 <= status < 300:
        raise OSError(f"the webhook answered {status}")
