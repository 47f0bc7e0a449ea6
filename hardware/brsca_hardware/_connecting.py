"""From what the user names to a drive and a source of poses."""

from brsca_hardware._link import Drive, Link
from brsca_hardware._urls import link_for


def links_for(robot: str | Drive, pose: str | Link | None) -> tuple[Drive, Link | None]:
    drive, camera = (link_for(link) if isinstance(link, str) else link for link in (robot, pose))
    if not isinstance(drive, Drive):
        raise ValueError(f"{robot}: that is not a robot that can be driven; give a camera as the pose instead")
    if camera is not None and (not isinstance(camera, Link) or not camera.has_poses):
        raise ValueError(f"{pose}: that gives no poses; use ssl-vision://ADDRESS:PORT?id=0&team=blue")
    if camera is None and not drive.has_poses:
        raise ValueError(f"{robot}: this robot does not report its pose; add one, like ssl-vision://ADDRESS:PORT")
    return drive, camera
