"""Certificates with the extensions that `openssl req -x509` gives them: none on key usage."""

import ipaddress
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from tests.support.needs import Tool

x509 = Tool("cryptography.x509")
ec = Tool("cryptography.hazmat.primitives.asymmetric.ec")
hashes = Tool("cryptography.hazmat.primitives.hashes")
serialization = Tool("cryptography.hazmat.primitives.serialization")


def certify(folder, name, issuer=None):
    """For 127.0.0.1. Without an issuer it is an authority, and signs itself."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    made = SimpleNamespace(
        key=key,
        name=x509.Name.from_rfc4514_string(f"CN={name}"),
        file=folder / f"{name}.pem",
        key_file=folder / f"{name}.key",
    )
    signer = issuer or made
    address = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    signer_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.key.public_key())
    certificate = (
        x509.CertificateBuilder()
        .subject_name(made.name)
        .issuer_name(signer.name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(hours=1))
        .not_valid_after(now + timedelta(days=1))
        .add_extension(x509.BasicConstraints(issuer is None, None), critical=True)
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(signer_id, critical=False)
        .sign(signer.key, hashes.SHA256())
    )
    pem, pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    made.file.write_bytes(certificate.public_bytes(pem))
    made.key_file.write_bytes(key.private_bytes(pem, pkcs8, serialization.NoEncryption()))
    return made


def nats_tls(made):
    return f'tls {{cert_file: "{made.file.as_posix()}", key_file: "{made.key_file.as_posix()}"}}'
