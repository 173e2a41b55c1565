<!-- All that every lab has. scene.py gives it its measures, and adds the arm and the cup. -->
<mujoco model="lab">
  <option cone="elliptic" tolerance="1e-12">
    <!-- So that a step depends on the state alone, and not on how steps are grouped into calls. -->
    <flag warmstart="disable" eulerdamp="disable"/>
  </option>
  <size memory="512K"/>
  <default>
    <geom contype="0" conaffinity="1" mass="0"/>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="2 2 0.1"/>
    <body name="base"/>
    <body name="ball">
      <joint type="free"/>
      <geom name="ball" type="sphere" contype="1" conaffinity="0" priority="1"
            solimp="0.95 0.95 0.001" fluidshape="ellipsoid"/>
      <site name="knot"/>
    </body>
  </worldbody>
  <tendon>
    <spatial name="string" limited="true" solreflimit="0.002 1" solimplimit="0.99 0.99 0.001">
      <site site="anchor"/>
      <site site="knot"/>
    </spatial>
  </tendon>
</mujoco>
