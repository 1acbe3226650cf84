from dragonbus.config import load_config
from dragonbus.tools.doctor.devices import probe
from tests.drivers.servos.rig import Shelf, mechanism, on_terminal, one_of_each
from tests.services.test_servos import overrides_for


def examine(entries, address):
    config = load_config(
        "reference", [*overrides_for(entries), f"devices.servos={address}"], check=False
    )
    return {each.check: each for each in probe(config, config.spec("servos").config, 1, "servos")}


def test_it_lists_the_servos_that_answer_behind_an_adapter_that_echoes():
    shelf = Shelf(one_of_each() | {"spare": mechanism({"feetech": 9})}, echo=True)
    wrong = {"scs": mechanism({"feetech": 2}), "absent": mechanism({"feetech": 7})}
    uncounted = {"dynamixel": mechanism({"dynamixel": 4})}
    with on_terminal(shelf) as (path, _):
        found = examine(one_of_each() | wrong | uncounted, path)
    assert found["servos"].detail.endswith(
        "1 (Feetech STS), 2 (Feetech SCS), 3 (Dynamixel 1.0), 4 (Dynamixel 2.0), 9 (Feetech STS)"
    )
    assert found["feetech"].detail == "servo 1 is at count 200, 7.4 V, 25 °C"
    assert found["dynamixel1"].status == "ok"
    assert found["dynamixel"].status == "warning"
    assert found["scs"].remedy == "set its device to { scs = 2 }"
    assert (found["absent"].status, found["absent"].detail) == ("failed", "servo 7 does not answer")
    assert {part.mode for part in shelf.mechanisms.values()} == {"release"}


def test_an_absent_adapter_gets_its_remedy():
    found = examine(one_of_each(), "/dev/absent")
    assert found["servos"].remedy.startswith("plug it in, or set devices.servos")
