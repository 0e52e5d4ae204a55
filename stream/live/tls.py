"""TLS settings for Kafka and Redis clients."""

import ssl
from pathlib import Path

from closecall.schemas.errors import ClosecallError


def tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """A context that checks the server's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise ClosecallError(f"{ca_file}: cannot read certificates: {error.strerror}") from None
    if cert_file:
        try:
            context.load_cert_chain(cert_file, key_file, password="")  # never prompt for one
        except OSError as error:
            raise ClosecallError(f"{cert_file}: cannot read the certificate and its key: {error.strerror}") from None
    return context
