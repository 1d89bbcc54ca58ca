"""The rules that ship. Each is a rule file like a user's own, and `mpispp rules NAME` prints it."""
