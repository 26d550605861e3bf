"""The file on disk: its layout, its one writer, the journal and the lock."""
