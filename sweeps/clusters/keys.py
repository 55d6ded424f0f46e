"""TLS keys for one run. Whoever can talk to a scheduler or a worker can run code as its owner, also on loopback."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

# The files, by the names of a worker's options. The certificate signs itself.
FILES = {"ca-file": "cert.pem", "cert": "cert.pem", "key": "key.pem"}
# The nodes' clocks may be behind the driver's.
CLOCK_SKEW, VALIDITY = timedelta(days=2), timedelta(days=3650)


def new_keys(folder: Path) -> Security:
    """Write them for the user alone. Dask's own would be RSA keys, which take a third of a second to make."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "fmsweep")])
    certificate = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - CLOCK_SKEW, now + VALIDITY
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    for part, content in (("cert", certificate.public_bytes(pem)), ("key", secret)):
        (folder / FILES[part]).touch(0o600, exist_ok=False)
        (folder / FILES[part]).write_bytes(content)
    roles = {
        f"tls_{role}_{part}": str(folder / FILES[part])
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(
        require_encryption=True, tls_ca_file=str(folder / FILES["ca-file"]), tls_ciphers=None, **roles
    )
