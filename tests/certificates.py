"""A throwaway certificate authority, for tests of TLS."""

import subprocess

from tests.servers import program


def make_certificate(folder, name, signed_by=None, host="IP:127.0.0.1"):
    """Writes `name.crt` and `name.key`. Without a signer it is an authority."""
    command = [program("openssl", "openssl"), "req", "-x509", "-nodes", "-days", "2"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-subj", f"/CN={name}"]
    command += ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
    if signed_by:
        command += ["-CA", f"{signed_by}.crt", "-CAkey", f"{signed_by}.key"]
        command += ["-addext", f"subjectAltName={host}", "-addext", "basicConstraints=CA:FALSE"]
    else:
        command += ["-addext", "keyUsage=keyCertSign"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def make_passwords(path, **passwords):
    path.touch(0o600)
    for user, password in passwords.items():
        command = [program("mosquitto_passwd", "mosquitto"), "-b", path, user, password]
        subprocess.run(command, check=True, capture_output=True)
