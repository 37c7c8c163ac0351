"""The journal: a SQLite file of every finished run, from which a call resumes."""
