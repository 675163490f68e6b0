"""A rig's RF paths as rows of parts. The rig file gives no order, so they come in a usual one."""

from ftm_sim.channel.cable import frequency_mhz
from ftm_testbed.rig.rf_path import Segment
from ftm_testbed.rig.rig_file import RigSpec
from ftm_testbed.web.answers import Part, RfPath

_CHANNEL = 6


def rf_paths(rig: RigSpec) -> list[RfPath]:
    path, paths = rig.path, []
    for name, branch in rig.branches.items():
        direct = path.route(branch, frequency_mhz(_CHANNEL), None).taps[0]
        switches = {**path.switches, **branch.switches}
        second = path.second_tap_of(branch)
        parts = [
            _device(rig, path.initiator),
            *_passive(path),
            *(_device(rig, switch, f", port {port}") for switch, port in switches.items()),
            *_passive(branch),
            *(_device(rig, one) for one in path.attenuator),
            *[Part(kind="air", name="over the air", detail="the campaign sets the distance")]
            * path.over_the_air,
            _device(rig, path.responder),
        ]
        paths.append(
            RfPath(
                name=name,
                parts=parts,
                second_tap=[*_passive(second), *(_device(rig, one) for one in second.attenuator)]
                if second
                else [],
                loss_db=None if path.over_the_air else round(direct.loss_db, 1),
                distance_m=None if path.over_the_air else round(direct.distance_m, 2),
            )
        )
    return paths


def _device(rig: RigSpec, name: str, more: str = "") -> Part:
    role, detail = rig.roles[name], rig.devices[name].driver_name + more
    return Part(
        kind=role if role == "attenuator" or role == "switch" else "radio", name=name, detail=detail
    )


def _passive(segment: Segment) -> list[Part]:
    named = [
        *(("pad", f"{db:g} dB") for db in segment.pads_db),
        *[("fixed loss", f"{segment.fixed_loss_db:g} dB")] * bool(segment.fixed_loss_db),
        *(("splitter", f"{one.ways} ways, {one.loss_db:.1f} dB") for one in segment.splitters),
        *((one.type or "cable", f"{one.length_m:g} m") for one in segment.cables),
    ]
    return [Part(kind="passive", name=name, detail=detail) for name, detail in named]
