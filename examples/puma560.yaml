# Robot: the Puma 560, with rotor inertia, friction, and a plate whose mass can change at run time
#
# The links, motors, gears and ranges are from P. Corke's Robotics Toolbox. The torque limits are from
# Armstrong, Khatib and Burdick, 1986, and the speed limits from Corke, 1996, both at second hand.
# Motor figures are multiplied by the gear ratio. Ours are the plate, and taking dry friction as the
# mean of its two directions. Loading warns of the moments of links 1 and 3, which are as published.
format: 1
name: puma560
parameters: {payload: 0}  # kg
dh:
  convention: standard
  rows:
    - alpha: 90 deg
      mass: 0
      com: [0, 0, 0]
      inertia: [0, 0.35, 0]
      joint:
        armature: 62.6111**2 * 200e-6
        damping: 62.6111**2 * 1.48e-3
        friction: 62.6111 * (0.395 + 0.435) / 2
        limits: {position: [-160 deg, 160 deg], velocity: 1.92, effort: 97.6}
    - a: 0.4318
      mass: 17.4
      com: [-0.3638, 0.006, 0.2275]
      inertia: [0.13, 0.524, 0.539]
      joint:
        armature: 107.815**2 * 200e-6
        damping: 107.815**2 * 0.817e-3
        friction: 107.815 * (0.126 + 0.071) / 2
        limits: {position: [-45 deg, 225 deg], velocity: 1.51, effort: 186.4}
    - d: 0.15005
      a: 0.0203
      alpha: -90 deg
      mass: 4.8
      com: [-0.0203, -0.0141, 0.07]
      inertia: [0.066, 0.086, 0.0125]
      joint:
        armature: 53.7063**2 * 200e-6
        damping: 53.7063**2 * 1.38e-3
        friction: 53.7063 * (0.132 + 0.105) / 2
        limits: {position: [-225 deg, 45 deg], velocity: 2.4, effort: 89.4}
    - d: 0.4318
      alpha: 90 deg
      mass: 0.82
      com: [0, 0.019, 0]
      inertia: [1.8e-3, 1.3e-3, 1.8e-3]
      joint:
        armature: 76.0364**2 * 33e-6
        damping: 76.0364**2 * 71.2e-6
        friction: 76.0364 * (11.2e-3 + 16.9e-3) / 2
        limits: {position: [-110 deg, 170 deg], velocity: 5.34, effort: 24.2}
    - alpha: -90 deg
      mass: 0.34
      com: [0, 0, 0]
      inertia: [0.3e-3, 0.4e-3, 0.3e-3]
      joint:
        armature: 71.923**2 * 33e-6
        damping: 71.923**2 * 82.6e-6
        friction: 71.923 * (9.26e-3 + 14.5e-3) / 2
        limits: {position: [-100 deg, 100 deg], velocity: 5.09, effort: 20.1}
    - mass: 0.09
      com: [0, 0, 0.032]
      inertia: [0.15e-3, 0.15e-3, 0.04e-3]
      joint:
        armature: 76.686**2 * 33e-6
        damping: 76.686**2 * 36.7e-6
        friction: 76.686 * (3.96e-3 + 10.5e-3) / 2
        limits: {position: [-266 deg, 266 deg], velocity: 5.74, effort: 21.3}
links:
  - name: plate  # a thin disc of radius 0.1 m, 0.25 m from the centre of the wrist
    parent: link6
    joint: {type: fixed, xyz: [0, 0, 0.25]}
    mass: payload
    inertia: [payload * 0.1**2 / 4, payload * 0.1**2 / 4, payload * 0.1**2 / 2]
