<!-- Lengths, masses, principal inertias and limits are Universal Robots' figures, from
     Universal_Robots_ROS2_Description, config/ur3e. The capsules are ours. -->
<mujoco model="ur3e">
  <default>
    <joint range="-360 360"/>
    <geom type="capsule"/>
  </default>
  <custom>
    <numeric name="max_joint_speed_degrees" data="180 180 180 360 360 360"/>
    <numeric name="posture_degrees" data="90 -55 95 -40 90 0"/>
  </custom>
  <worldbody>
    <body name="base">
      <geom size="0.065" fromto="0 0 0 0 0 0.085"/>
      <body name="shoulder" pos="0 0 0.15185">
        <joint name="shoulder_pan" actuatorfrcrange="-56 56"/>
        <inertial mass="1.98" pos="0 0 -0.02" diaginertia="0.00277 0.00256 0.00215"/>
        <geom size="0.05" fromto="0 0 0 0 -0.12 0"/>
        <body name="upper_arm" euler="90 0 0">
          <joint name="shoulder_lift" actuatorfrcrange="-56 56"/>
          <inertial mass="3.4445" pos="-0.11355 0 0.1157" diaginertia="0.00426 0.04603 0.04489"/>
          <geom size="0.045" fromto="0 0 0.12 -0.24355 0 0.12"/>
          <body name="forearm" pos="-0.24355 0 0">
            <joint name="elbow" range="-180 180" actuatorfrcrange="-28 28"/>
            <inertial mass="1.437" pos="-0.1632 0 0.0238" diaginertia="0.00105 0.01134 0.01109"/>
            <geom size="0.045" fromto="0 0 0.12 0 0 0.027"/>
            <geom size="0.034" fromto="0 0 0.027 -0.2132 0 0.027"/>
            <body name="wrist_1" pos="-0.2132 0 0.13105">
              <joint name="wrist_1" actuatorfrcrange="-12 12"/>
              <inertial mass="0.871" pos="0 -0.01 0" diaginertia="0.00082 0.00055 0.00068"/>
              <geom size="0.034" fromto="0 0 -0.104 0 0 0"/>
              <body name="wrist_2" pos="0 -0.08535 0" euler="90 0 0">
                <joint name="wrist_2" actuatorfrcrange="-12 12"/>
                <inertial mass="0.805" pos="0 0.01 0" diaginertia="0.00061 0.00038 0.00058"/>
                <geom size="0.034" fromto="0 0 -0.08535 0 0 0"/>
                <body name="wrist_3" pos="0 0.0921 0" euler="-90 0 0">
                  <joint name="wrist_3" actuatorfrcrange="-12 12"/>
                  <inertial mass="0.261" pos="0 0 -0.02" diaginertia="0.00011 0.00011 0.00014"/>
                  <geom size="0.034" fromto="0 0 -0.0921 0 0 -0.034"/>
                  <site name="attachment_site"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
