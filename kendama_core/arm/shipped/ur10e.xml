<!-- Lengths, masses, principal inertias and limits are Universal Robots' figures, from
     Universal_Robots_ROS2_Description, config/ur10e. The capsules are ours. -->
<mujoco model="ur10e">
  <default>
    <joint range="-360 360"/>
    <geom type="capsule"/>
  </default>
  <custom>
    <numeric name="max_joint_speed_degrees" data="120 120 180 180 180 180"/>
    <numeric name="posture_degrees" data="90 -55 95 -40 90 0"/>
  </custom>
  <worldbody>
    <body name="base">
      <geom size="0.095" fromto="0 0 0 0 0 0.1"/>
      <body name="shoulder" pos="0 0 0.1807">
        <joint name="shoulder_pan" actuatorfrcrange="-330 330"/>
        <inertial mass="7.369" pos="0.021 -0.027 0" diaginertia="0.03408 0.02156 0.03529"/>
        <geom size="0.08" fromto="0 0 0 0 -0.1762 0"/>
        <body name="upper_arm" euler="90 0 0">
          <joint name="shoulder_lift" actuatorfrcrange="-330 330"/>
          <inertial mass="13.051" pos="-0.2327 0 0.158" diaginertia="0.02814 0.77068 0.76943"/>
          <geom size="0.07" fromto="0 0 0.1762 -0.6127 0 0.1762"/>
          <body name="forearm" pos="-0.6127 0 0">
            <joint name="elbow" range="-180 180" actuatorfrcrange="-150 150"/>
            <inertial mass="3.989" pos="-0.33155 0 0.068" diaginertia="0.01014 0.30928 0.30646"/>
            <geom size="0.065" fromto="0 0 0.1762 0 0 0.0393"/>
            <geom size="0.048" fromto="0 0 0.0393 -0.57155 0 0.0393"/>
            <body name="wrist_1" pos="-0.57155 0 0.17415">
              <joint name="wrist_1" actuatorfrcrange="-54 54"/>
              <inertial mass="2.1" pos="0 -0.018 0.007" diaginertia="0.00296 0.00258 0.00222"/>
              <geom size="0.048" fromto="0 0 -0.135 0 0 0"/>
              <body name="wrist_2" pos="0 -0.11985 0" euler="90 0 0">
                <joint name="wrist_2" actuatorfrcrange="-54 54"/>
                <inertial mass="1.98" pos="0 0.018 -0.007" diaginertia="0.00296 0.00258 0.00222"/>
                <geom size="0.048" fromto="0 0 -0.11985 0 0 0"/>
                <body name="wrist_3" pos="0 0.11655 0" euler="-90 0 0">
                  <joint name="wrist_3" actuatorfrcrange="-54 54"/>
                  <inertial mass="0.615" pos="0 0 -0.026" diaginertia="0.0004 0.00041 0.00034"/>
                  <geom size="0.048" fromto="0 0 -0.11655 0 0 -0.048"/>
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
