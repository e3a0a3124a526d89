"""The files of `--prefix`: `contents` says what they hold, and `prefix` writes them safely."""
