"""The secret that a Prefect server started by offerstack asks of every client.

Run as `python -m` with a folder, this prints the secret kept there. deploy/compose.yaml uses that.
"""

import os
import re
import secrets
import subprocess
import sys
from pathlib import Path

from filelock import FileLock

from offerstack.common.errors import OfferstackError

#: Prefect's setting for the secret that a server requires.
SERVER_SECRET = "PREFECT_SERVER_API_AUTH_STRING"
#: Prefect's setting for the web sites whose pages may call a server.
SERVER_ORIGINS = "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"


def new_secret() -> str:
    """A random secret, in the form NAME:PASSWORD that Prefect expects."""
    return f"offerstack:{secrets.token_hex(32)}"


def secret_file(prefect_home: Path) -> Path:
    """Where `offerstack serve` keeps its secret."""
    return prefect_home.expanduser().absolute() / "offerstack" / "secret"


def kept_secret(path: Path) -> str:
    """Read the secret in a file that only this user can read. Make the file if it is missing."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            _write_new(path)
    remedy = "Delete it, and a new secret will be made"
    if sys.platform != "win32":
        status = path.stat()
        if status.st_uid != os.getuid() or status.st_mode & 0o077:
            raise OfferstackError(f"{path}: other users have access to this secret. {remedy}")
    secret = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    if not re.fullmatch(r"[!-~]+:[!-~]+", secret):
        raise OfferstackError(f"{path}: does not hold one line of NAME:PASSWORD. {remedy}")
    return secret


def _write_new(path: Path) -> None:
    """Close the file to others before the secret goes in, and name it only when it is whole."""
    unfinished = path.with_name(f"{path.name}.new")
    unfinished.unlink(missing_ok=True)
    unfinished.touch(mode=0o600, exist_ok=False)
    if sys.platform == "win32":
        _restrict_on_windows(unfinished)
    unfinished.write_text(new_secret(), encoding="utf-8")
    unfinished.replace(path)


def _restrict_on_windows(path: Path) -> None:
    """Windows ignores a file's mode. Replace its inherited access list with this user alone."""
    tools = Path(os.environ["SYSTEMROOT"], "System32")
    try:
        user = subprocess.check_output([tools / "whoami.exe", "/user", "/fo", "csv", "/nh"])
        identifier = user.rpartition(b",")[2].strip(b'"\r\n ').decode()
        subprocess.check_output(
            [tools / "icacls.exe", path, "/inheritance:r", "/grant:r", f"*{identifier}:F"]
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise OfferstackError(
            f"{path}: cannot be closed to other users ({error}). Set {SERVER_SECRET} to a "
            "NAME:PASSWORD of your own"
        ) from error


if __name__ == "__main__":
    print(kept_secret(Path(sys.argv[1], "secret")))
