"""Look-alikes of the text that labs record.

Each takes the (n, 3) positions in metres of a ball and of a cup, and gives the text and the options
that pick the ball. The layouts that need no option ignore the cup.
"""

import json

import numpy as np
import pandas as pd

TEXTS = {}
QUATERNION = "0.1826,0.3651,0.5477,0.7303"
EPOCH = 1_760_000_000


def lines(template, ball, cup=None):
    """The template for each sample. It has the ball's x, y, z in m, X, Y, Z in mm and so on."""
    text = ""
    for i, point in enumerate(ball):
        other = point if cup is None else cup[i]
        fields = {"i": i, "t": f"{EPOCH + i / 30:.4f}", "q": QUATERNION, "ns": i * 10**7}
        for names, values, scale in (
            ("xyz", point, 1),
            ("XYZ", point, 1000),
            (("cx", "cy", "cz"), point, 100),
            ("abc", other, 1),
            ("ABC", other, 1000),
        ):
            digits = 5 - round(np.log10(scale))
            fields |= {n: f"{v * scale:.{digits}f}" for n, v in zip(names, values, strict=True)}
        text += template.format(**fields) + "\n"
    return text


def layout(name, head, template, **options):
    TEXTS[name] = lambda ball, cup: (head + lines(template, ball, cup), options)


def motive(unit):
    return f"Format Version,1.23,Take Name,Take 7,Length Units,{unit},Coordinate Space,Global\n\n"


layout(
    "motive marker in cm",
    motive("Centimeters") + ",Type,Marker,Marker,Marker\n,Name,ball,ball,ball\n,ID,1,1,1\n"
    ",,Position,Position,Position\nFrame,Time (Seconds),X,Y,Z\n",
    "{i},{t},{cx},{cy},{cz}",
)
layout(
    "motive body and its marker",
    motive("Millimeters")
    + (",Type" + ",Rigid Body" * 8 + ",Rigid Body Marker" * 4 + ",Marker" * 3 + "\n")
    + (",Name" + ",Rotor" * 8 + ",Rotor:Marker1" * 7 + "\n,ID" + ',"9F"' * 15 + "\n")
    + ("," + ",Rotation" * 4 + ",Position" * 3 + ",Mean Marker Error" + ",Position" * 3)
    + (",Marker Quality" + ",Position" * 3 + "\n")
    + ("Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,,X,Y,Z,,X,Y,Z\n"),
    "{i},{t},{q},{X},{Y},{Z},0.2,{A},{B},{C},1.0,{A},{B},{C}",
    target="Rotor",
)
layout(
    "vicon after its force plates",
    "Devices\n1000\n,,Plate - Force,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n1,0,0.1,0.2,9.5\n\n"
    "Trajectories\n100\n,,rig:cup,,,rig:ball,,,\n"
    "Frame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm,mm,mm,mm,mm,mm\n",
    "{i},0,{A},{B},{C},{X},{Y},{Z}",
    target="ball",
)
layout(
    "vicon tracker",
    "Objects\n100\n,,Global Angle toy:toy,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n"
    ",,rad,rad,rad,mm,mm,mm\n",
    "{i},0,0.1,0.2,0.3,{X},{Y},{Z}",
)
QUALISYS = "NO_OF_FRAMES\t9\nFREQUENCY\t100\nTIME_STAMP\t2025-10-01, 09:00:00.000\t12.5\n"
BODY = "\t1.5\t2.5\t3.5\t0.4" + "\t1.0\t0.0\t0.0" * 3 + "\t"
BODY_NAMES = (
    " X\tY\tZ\tRoll\tPitch\tYaw\tResidual" + "".join(f"\tRot[{i}]" for i in range(9)) + "\t"
)
layout(
    "qualisys bodies",
    f"{QUALISYS}DATA_INCLUDED\t6D\nBODY_NAMES\tcup\tball\n"
    f"Frame\tTime\tcup{BODY_NAMES}\tball{BODY_NAMES}\n",
    "{i}\t{t}\t{A}\t{B}\t{C}" + BODY + "\t{X}\t{Y}\t{Z}" + BODY,
    target="ball",
)
layout(
    "qualisys bodies, no header",
    f"{QUALISYS}DATA_INCLUDED\t6D\nBODY_NAMES\tcup\tball\n",
    "{A}\t{B}\t{C}" + BODY + "\t{X}\t{Y}\t{Z}" + BODY,
    target="ball",
)
layout(
    "qualisys markers, no header",
    f"{QUALISYS}DATA_INCLUDED\t3D\nMARKER_NAMES\tcup rim\tred ball\n"
    "TRAJECTORY_TYPES\tMeasured\tMeasured\n",
    "{i}\t{t}\t{A}\t{B}\t{C}\t{X}\t{Y}\t{Z}",
    target="red ball",
)
layout(
    "trc",
    "PathFileType\t4\t(X/Y/Z)\ta.trc\nDataRate\tCameraRate\tNumMarkers\tUnits\n60\t60\t2\tm\n"
    "Frame#\tTime\tcup\t\t\tball\t\t\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n\n",
    "{i}\t{t}\t{a}\t{b}\t{c}\t{x}\t{y}\t{z}\t",
    target="ball",
)
layout("tum", "", "{t} {x} {y} {z} " + QUATERNION.replace(",", " "))
layout("quaternion first", "", "{t},{q},{x},{y},{z}")
layout("a quaternion called x, y, z, w", "x,y,z,w,px,py,pz\n", "{q},{x},{y},{z}")
layout(
    "euroc",
    "#timestamp [ns],"
    + ",".join(
        f" {name}_{axis} [{unit}]"
        for name, axes, unit in (
            ("p_RS_R", "xyz", "m"),
            ("q_RS", "wxyz", ""),
            ("v_RS_R", "xyz", "m s^-1"),
            ("b_w_RS_S", "xyz", "rad s^-1"),
            ("b_a_RS_S", "xyz", "m s^-2"),
        )
        for axis in axes
    )
    + "\n",
    "{ns},{x},{y},{z},{q}" + ",{a},{b},{c}" * 3,
)
layout("unit in a comment", "# camera 2, units: cm\nx,y,z\n", "{cx},{cy},{cz}")
layout("unit in a column", "x,y,z,unit\n", "{cx},{cy},{cz},cm")
layout("unit in each cell", "t,x,y,z\n", "{t},{X} mm,{cy}cm,{z} m")
layout("arrays in a cell", "t,tvec,rvec\n", '{t},[{x} {y}  {z}],"[0.1, 0.2, 0.3]"')
layout("tag ids", "t,tag_id,x,y,z\n", "{t},7,{a},{b},{c}\n{t},3,{x},{y},{z}", where="tag_id=3")
layout("marker names", "marker,x,y,z\n", "ball,{x},{y},{z}\ncup,{a},{b},{c}", target="ball")
layout(
    "ids under any name", "welches,x,y,z\n", "1,{x},{y},{z}\n2,{a},{b},{c}", where={"welches": 1}
)
layout("ids and no header", "", "ball,{x},{y},{z}\ncup,{a},{b},{c}", where="0=ball")
layout(
    "sets of columns",
    "cup_x,cup_y,cup_z,ball_x,ball_y,ball_z\n",
    "{a},{b},{c},{x},{y},{z}",
    target="ball",
)

TF = ["header.seq", "header.frame_id", "child_frame_id"]
TF += [f"transform.translation.{a}" for a in "xyz"] + [f"transform.rotation.{a}" for a in "xyzw"]
layout(
    "rostopic -p, tf with rows longer than the header",
    "%time," + ",".join(f"field.transforms0.{name}" for name in TF) + "\n",
    "{ns},0,cam,cup,{a},{b},{c},{q}\n{ns},0,cam,cup,{a},{b},{c},{q},0,cam,ball,{x},{y},{z},{q}",
    where="child_frame_id=ball",
)
layout("ros2 csv, point", "", "1760000000,{ns},cam,{x},{y},{z}")
layout("ros2 csv, pose without a frame", "", "0,0,,{x},{y},{z},{q}")
layout("ros2 csv, poses", "", "17,{ns},cam,{a},{b},{c},{q},{x},{y},{z},{q}", target="1")
layout("ros2 csv, odometry", "", "17,{ns},odom,base,{x},{y},{z},{q}" + ",0.0" * 78)
layout(
    "ros2 csv, tf",
    "",
    "1,{ns},cam,cup,{a},{b},{c},{q},1,{ns},cam,ball,{x},{y},{z},{q}",
    target="ball",
)
layout(
    "plotjuggler",
    "__time,"
    + ",".join(f"/{t}/point/{a}" for t in ("ball_detector", "cup") for a in "xyz")
    + "".join(f",/joint_states/position[{i}]" for i in range(6))
    + "\n",
    "{t},{x},{y},{z},,,,,,,,,\n{t}1,,,,{a},{b},{c},,,,,,\n{t}2,,,,,,,1,2,3,4,5,6",
    topic="/ball_detector",
)
HEADER = 'header: \n  seq: {i}\n  stamp: \n    secs: 17\n    nsecs:  {ns}\n  frame_id: "cam"\n'
layout(
    "rostopic echo, odometry",
    "WARNING: no messages received and simulated time is active.\n",
    HEADER + "pose: \n  pose: \n    position: \n      x: {x}\n      y: {y}\n      z: {z}\n"
    "  covariance: [0.0, 0.1, 0.0]\ntwist: \n  linear: \n    x: 0.1\n    y: 0.2\n    z: 0.3\n---",
)
layout(
    "ros2 echo, tf",
    "",
    "transforms:\n- child_frame_id: cup\n  transform:\n    translation:\n"
    "      x: {a}\n      y: {b}\n      z: {c}\n- child_frame_id: ball\n  transform:\n"
    "    translation:\n      x: {x}\n      y: {y}\n      z: {z}\n---",
    target="ball",
)
layout("ros2 echo, one field", "", "x: {x}\ny: {y}\nz: {z}\n---")
layout(
    "tf2_echo",
    "[INFO] [1760000000.1] [tf2_echo]: Waiting for transform map ->  ball: Invalid frame ID\n",
    "At time {t}\n- Translation: [{x}, {y}, {z}]\n- Rotation: in Quaternion (xyzw) [{q}]\n"
    "- Rotation: in RPY (radian) [0.1, 0.2, 0.3]\n            in RPY (degree) [5.7, 11.5, 17.2]\n"
    "- Matrix:\n  1.000  0.000  0.000  {x}\n  0.000  1.000  0.000  {y}\n"
    "  0.000  0.000  1.000  {z}\n  0.000  0.000  0.000  1.000",
)

for name, template in {
    "labels and commas": "x: {x}, y: {y}, z: {z}",
    "capitals and semicolons": "X:{x};Y:{y};Z:{z}",
    "ros 1 log in colour": "\x1b[0m[ INFO] [{t}, 3.25]: Detected ball at x={x} y={y} z={z}\x1b[0m",
    "python log": "2025-10-01 09:00:00,123 - tracker - INFO - Position: ({x}, {y}, {z})",
    "a unit after each": "x={X}mm y={Y}mm z={Z}mm",
    "units that differ": "X: {cx} cm | Y: {Y} mm | Z: {z} m",
    "bare numbers with units": "{X} mm, {Y} mm, {Z} mm",
    "one unit at the end": "frame {i}: x={cx}, y={cy}, z={cz} cm",
    "a unit after the brackets": "[{t}] ball ({X}, {Y}, {Z}) mm, confidence 0.93",
    "a unit in the label": "Position (mm): {X} {Y} {Z}",
    "a unit for each axis": "x [cm]: {cx}  y [cm]: {cy}  z [cm]: {cz}",
    "axes, then numbers": "(x, y, z) = ({x}, {y}, {z})",
    "tuple": "({x}, {y}, {z})",
    "tuple of numpy floats": "(np.float64({x}), np.float64({y}), np.float64({z}))",
    "numpy": "[ {x}  {y} {z}]",
    "numpy repr": "array([{x}, {y}, {z}], dtype=float32)",
    "opencv row": "tvec: [[[{x} {y} {z}]]] rvec: [[[2.9 0.1 -0.2]]]",
    "opencv column": "[[{x}]\n [{y}]\n [{z}]]",
    "dict": "{{'t': {t}, 'x': {x}, 'y': {y}, 'z': {z}, 'found': True}}",
    "message repr": "geometry_msgs.msg.Point(x={x}, y={y}, z={z})",
    "an axis a line": "x = {x}\ny = {y}\nz = {z}\n",
    "headings": "position:\n x: {x}\n y: {y}\n z: {z}\norientation:\n x: 0.1\n y: 0.2\n z: 0.3",
    "with orientation": "Position x: {x} y: {y} z: {z} Orientation x: 0.1 y: 0.2 z: 0.3 w: 0.9",
    "orientation lines": "{t}: Pos, {x}, {y}, {z}\n Quat: {q}",
    "angle lines": "{x} {y} {z}\nEuler: 10.5 20.5 30.5",
    "angles and a rate": "x: {x} y: {y} z: {z}\nroll: 0.1 pitch: 0.2 yaw: 0.3\nFPS: 29.9",
    "velocity lines": "pos: [{x}, {y}, {z}]\nvel: [0.01, 0.02, 0.03]\n---",
    "pixels beside metres": "pixel (320, 241) -> camera ({x}, {y}, {z})",
    "a count before the first": "{i}: {x}, {y}, {z}",
    "a serial monitor": "12:00:{i:02}.123 -> {x},{y},{z}",
    "words before the first": "Found ball at {x}, {y}, {z}",
    "labels without a colon": "x {x}, y {y}, z {z}",
    "a number after the last": "x={x}, y={y}, z={z}, 12 ms",
    "ros 2 log": "[demo-1] [INFO] [{t}] [rotation_node]: x={x}, y={y}, z={z}",
    "zed": "Translation: Tx: {x}, Ty: {y}, Tz {z}\nOrientation: Ox: 0.1, Oy: 0.2, Oz 0.3, Ow: 0.9",
    "rotation matrix": "T: [{x} {y} {z}]\nR: [[1 0 0]\n [0 1 0]\n [0 0 1]]",
    "file names": "img_{i:04}.png: x={x} y={y} z={z}",
}.items():
    layout(f"printed, {name}", "", template)
layout(
    "printed, after a banner", "Camera 1 at 640x480, 30 fps\nPress q\n", "x: {x}, y: {y}, z: {z}"
)
layout("printed, a unit on top", "Positions in cm\n", "({cx}, {cy}, {cz})")
layout(
    "printed, long ids",
    "",
    "tag_100: x={x} y={y} z={z}\ntag_101: x={a} y={b} z={c}",
    target="tag_100",
)
layout(
    "ros2 echo, array", "", "layout:\n  dim: []\n  data_offset: 0\ndata:\n- {x}\n- {y}\n- {z}\n---"
)
layout(
    "ids called index", "t,index,x,y,z\n", "{t},0,{x},{y},{z}\n{t},1,{a},{b},{c}", where="index=0"
)
layout("printed, two names", "", "ball: {x}, {y}, {z}\ncup: {a}, {b}, {c}", target="ball")
layout("printed, two ids", "", "Marker 4: x={a} y={b} z={c}\nMarker 9: x={x} y={y} z={z}", target=9)
layout("printed, ids above", "", "ID: [4]\n[{a} {b} {c}]\nID: [9]\n[{x} {y} {z}]", where="id=9")
layout(
    "printed, named ids", "", "name=cup ({a}, {b}, {c})\nname=ball ({x}, {y}, {z})", target="ball"
)
TEXTS["printed, decimal commas"] = lambda ball, cup: (
    lines("x: {x} y: {y} z: {z}", ball).replace(".", ","),
    {},
)


def document(name, build, indent=None, **options):
    TEXTS[f"json, {name}"] = lambda ball, cup: (
        json.dumps(build(ball, cup), indent=indent),
        options,
    )


def points(values):
    return [dict(zip("xyz", row, strict=True)) for row in values.tolist()]


def detections(ball, cup):
    pairs = zip(points(ball), points(cup), strict=True)
    found = [[{"id": 3, "pose": b}, {"id": 8, "pose": c}] for b, c in pairs]
    return [{"detections": both[:: (-1) ** i]} for i, both in enumerate(found)]


document("array", lambda ball, cup: ball.tolist())
document("indented array", lambda ball, cup: ball.tolist(), indent=2)
document("records", lambda ball, cup: points(ball), indent=1)
document("a list an axis", lambda ball, cup: dict(zip("xyz", ball.T.tolist(), strict=True)))
document("unit in the key", lambda ball, cup: {"mean": [1, 2, 3], "xyz_cm": (100 * ball).tolist()})
document("unit beside", lambda ball, cup: {"units": "mm", "run": {"data": points(1000 * ball)}})
document(
    "two lists", lambda ball, cup: {"cup": cup.tolist() * 2, "ball": ball.tolist()}, target="ball"
)
document("detections in any order", detections, target="3")
for orient in ("columns", "index", "split"):
    TEXTS[f"json, pandas {orient}"] = lambda ball, cup, orient=orient: (
        pd.DataFrame(ball, columns=list("xyz")).to_json(orient=orient),
        {},
    )
TEXTS["json, one object after another"] = lambda ball, cup: (
    "\n".join(json.dumps(point, indent=2) for point in points(ball)),
    {},
)
