<!-- Lengths, masses, principal inertias and limits are Universal Robots' figures, from
     Universal_Robots_ROS2_Description, config/ur5e. The capsules are ours. -->
<mujoco model="ur5e">
  <default>
    <joint range="-360 360"/>
    <geom type="capsule"/>
  </default>
  <custom>
    <numeric name="max_joint_speed_degrees" data="180 180 180 180 180 180"/>
    <numeric name="posture_degrees" data="90 -55 95 -40 90 0"/>
  </custom>
  <worldbody>
    <body name="base">
      <geom size="0.075" fromto="0 0 0 0 0 0.09"/>
      <body name="shoulder" pos="0 0 0.1625">
        <joint name="shoulder_pan" actuatorfrcrange="-150 150"/>
        <inertial mass="3.761" pos="0 -0.00193 -0.02561" diaginertia="0.007 0.00657 0.00648"/>
        <geom size="0.06" fromto="0 0 0 0 -0.138 0"/>
        <body name="upper_arm" euler="90 0 0">
          <joint name="shoulder_lift" actuatorfrcrange="-150 150"/>
          <inertial mass="8.058" pos="-0.2125 0 0.11336" diaginertia="0.01506 0.33388 0.33247"/>
          <geom size="0.055" fromto="0 0 0.138 -0.425 0 0.138"/>
          <body name="forearm" pos="-0.425 0 0">
            <joint name="elbow" range="-180 180" actuatorfrcrange="-150 150"/>
            <inertial mass="2.846" pos="-0.2422 0 0.0265" diaginertia="0.004 0.07879 0.07849"/>
            <geom size="0.058" fromto="0 0 0.138 0 0 0.007"/>
            <geom size="0.04" fromto="0 0 0.007 -0.3922 0 0.007"/>
            <body name="wrist_1" pos="-0.3922 0 0.1333">
              <joint name="wrist_1" actuatorfrcrange="-28 28"/>
              <inertial mass="1.37" pos="0 -0.01634 -0.0018" diaginertia="0.00165 0.00126 0.00136"/>
              <geom size="0.04" fromto="0 0 -0.126 0 0 0"/>
              <body name="wrist_2" pos="0 -0.0997 0" euler="90 0 0">
                <joint name="wrist_2" actuatorfrcrange="-28 28"/>
                <inertial mass="1.3" pos="0 0.01634 -0.0018" diaginertia="0.00136 0.00097 0.00128"/>
                <geom size="0.04" fromto="0 0 -0.0997 0 0 0"/>
                <body name="wrist_3" pos="0 0.0996 0" euler="-90 0 0">
                  <joint name="wrist_3" actuatorfrcrange="-28 28"/>
                  <inertial mass="0.365" pos="0 0 -0.001159" diaginertia="0.00019 0.00019 0.00026"/>
                  <geom size="0.04" fromto="0 0 -0.0996 0 0 -0.04"/>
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
