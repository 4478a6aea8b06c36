# Robot: a diver seen from the side, free in the plane, with hips, knees and shoulders
#
# Lengths, masses, centres of mass and radii of gyration are those of P. de Leva's 1996 male, 1.741 m tall.
# A limb's link stands for both limbs. The rest is ours: the body's mass, the neck, the joint ranges, straight
# elbows and pointed feet. The base is at the hips. At 0 the diver faces x with his arms hanging, and positive
# angles flex the joints. The trunk is rigid, so the hip's range includes the lower back's.
format: 1
name: diver
parameters: {body: 73}  # kg
links:
  - name: trunk
    joint: {name: base, type: planar, axis: [0, 1, 0]}
    mass: 0.4346 * body
    com: [0, 0, (1 - 0.4486) * 0.5319]
    inertia: 0.4346 * body * (0.347 * 0.5319)**2
  - name: head
    joint: {type: fixed, xyz: [0, 0, 0.5319 + 0.04]}
    mass: 0.0694 * body
    com: [0, 0, (1 - 0.5976) * 0.2033]
    inertia: 0.0694 * body * (0.376 * 0.2033)**2
  - name: thigh
    parent: trunk
    joint: {name: hip, type: revolute, axis: [0, -1, 0], xyz: [0, 0, 0],
            limits: {position: [-20 deg, 150 deg]}}
    mass: 2 * 0.1416 * body
    com: [0, 0, -0.4095 * 0.4222]
    inertia: 2 * 0.1416 * body * (0.329 * 0.4222)**2
  - name: shank
    joint: {name: knee, type: revolute, axis: [0, 1, 0], xyz: [0, 0, -0.4222],
            limits: {position: [0, 140 deg]}}
    mass: 2 * 0.0433 * body
    com: [0, 0, -0.4395 * 0.4403]
    inertia: 2 * 0.0433 * body * (0.246 * 0.4403)**2
  - name: foot
    joint: {type: fixed, xyz: [0, 0, -0.4403]}
    mass: 2 * 0.0137 * body
    com: [0, 0, -0.4415 * 0.2581]
    inertia: 2 * 0.0137 * body * (0.245 * 0.2581)**2
  - name: upper_arm
    parent: trunk
    joint: {name: shoulder, type: revolute, axis: [0, -1, 0], xyz: [0, 0, 0.5319],
            limits: {position: [-50 deg, 185 deg]}}
    mass: 2 * 0.0271 * body
    com: [0, 0, -0.5772 * 0.2817]
    inertia: 2 * 0.0271 * body * (0.269 * 0.2817)**2
  - name: forearm
    joint: {type: fixed, xyz: [0, 0, -0.2817]}
    mass: 2 * 0.0162 * body
    com: [0, 0, -0.4574 * 0.2689]
    inertia: 2 * 0.0162 * body * (0.265 * 0.2689)**2
  - name: hand
    joint: {type: fixed, xyz: [0, 0, -0.2689]}
    mass: 2 * 0.0061 * body
    com: [0, 0, -0.79 * 0.0862]
    inertia: 2 * 0.0061 * body * (0.513 * 0.0862)**2
