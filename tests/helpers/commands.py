"""Commands started with the `start` fixture."""


def finish(process):
    out, err = process.communicate(timeout=600)
    return process.returncode, out, err
