"""A slice of the stress script, and that it would notice a verifier at fault."""

from lrqc_bnb.certificate import existence, verdict


def test_a_slice_finds_nothing(script, capsys):
    assert (
        script("stress").main(
            ["--first", "7", "--networks", "6", "--alterations", "20", "--controls", "1"]
        )
        == 0
    )
    out = capsys.readouterr().out
    assert "closed" in out and "rejected" in out


def test_an_upper_bound_that_is_too_low_is_found(script, monkeypatch, capsys):
    def generous(*arguments):
        return existence.proven_cost(*arguments) * (1 - 1e-9)

    monkeypatch.setattr(verdict, "proven_cost", generous)
    assert script("stress").main(["--networks", "0", "--alterations", "12", "--controls", "0"]) == 1
    assert "the exact point costs" in capsys.readouterr().out
