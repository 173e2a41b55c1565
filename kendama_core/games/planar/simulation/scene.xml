<!-- A template, whose fields scene.py fills in. -->
<mujoco model="kendama">
  <option timestep="{s.timestep}" gravity="0 0 -{gravity}">
    <!-- So that a step depends on the state alone, and not on how steps are grouped into calls. -->
    <flag warmstart="disable"/>
  </option>
  <size memory="256K"/>
  <worldbody>
    <body name="cup" gravcomp="1">
      <joint name="cup_x" type="slide" axis="1 0 0"/>
      <joint name="cup_z" type="slide" axis="0 0 1"/>
      <inertial pos="0 0 0" mass="{s.cup_mass}" diaginertia="1e-3 1e-3 1e-3"/>
      {capsules}
      <site name="cup"/>
    </body>
    <body name="ball">
      <joint name="ball_x" type="slide" axis="1 0 0"/>
      <joint name="ball_z" type="slide" axis="0 0 1"/>
      <joint name="ball_spin" type="hinge" axis="0 1 0" armature="{spin_inertia}"/>
      <geom name="ball" type="sphere" size="{s.ball_radius}" mass="{s.ball_mass}" priority="1"
            friction="{s.friction}" solref="{s.solref[0]} {s.solref[1]}"
            solimp="{s.solimp[0]} {s.solimp[1]} {s.solimp[2]}"/>
      <site name="ball"/>
    </body>
  </worldbody>
  <tendon>
    <spatial name="string" limited="true" range="0 {s.string_length}">
      <site site="cup"/>
      <site site="ball"/>
    </spatial>
  </tendon>
  <actuator>
    <velocity joint="cup_x" kv="{servo_gain}"/>
    <velocity joint="cup_z" kv="{servo_gain}"/>
  </actuator>
</mujoco>
