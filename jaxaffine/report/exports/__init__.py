"""The tables and figures of a saved result, in the formats that go into other documents."""
