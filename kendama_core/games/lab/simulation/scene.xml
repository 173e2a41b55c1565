<!-- A template, whose fields scene.py fills in. -->
<mujoco model="lab">
  <option timestep="{timestep}" gravity="0 0 -{gravity}" density="{air}" cone="elliptic"
          tolerance="1e-12">
    <!-- So that a step depends on the state alone, and not on how steps are grouped into calls. -->
    <flag warmstart="disable" eulerdamp="disable"/>
  </option>
  <size memory="512K"/>
  <default>
    <geom contype="0" conaffinity="1" mass="0"/>
  </default>
  <worldbody>
    <geom type="plane" size="2 2 0.1" pos="0 0 -{floor}"/>
    {arm}
    <body name="ball">
      <joint type="free"/>{inertial}
      <geom name="ball" type="sphere" size="{toy.ball_radius}" mass="{toy.ball_mass}" contype="1"
            conaffinity="0" priority="1" friction="{toy.friction}" solref="{solref}"
            solimp="0.95 0.95 0.001" fluidshape="ellipsoid" fluidcoef="{drag} 0 0 0 0"/>
      <site name="knot" pos="0 0 {toy.ball_radius}"/>
    </body>
  </worldbody>
  <tendon>
    <spatial name="string" limited="true" range="0 {toy.string_length}" solreflimit="0.002 1"
             solimplimit="0.99 0.99 0.001">
      <site site="anchor"/>
      <site site="knot"/>
    </spatial>
  </tendon>
  <actuator>{servos}</actuator>
</mujoco>
