# Robot: a weightlifter seen from the side, with five joints and a barbell
#
# Lengths, masses, centres of mass and radii of gyration are those of P. de Leva's 1996 male, 1.741 m tall.
# A limb's link stands for both limbs. The rest is ours: the body's and the barbell's mass, the ankle's
# height, the joint ranges and the shapes. The lifter faces x. At 0 he stands with his arms hanging, and
# positive angles flex the joints.
format: 1
name: lifter
parameters: {body: 73, barbell: 40}  # kg
links:
  - name: shank
    joint: {name: ankle, type: revolute, axis: [0, 1, 0], xyz: [0, 0, 0.08], limits: {position: [-30 deg, 40 deg]}}
    mass: 2 * 0.0433 * body
    com: [0, 0, (1 - 0.4395) * 0.4403]
    inertia: 2 * 0.0433 * body * (0.251 * 0.4403)**2
  - name: thigh
    joint: {name: knee, type: revolute, axis: [0, -1, 0], xyz: [0, 0, 0.4403], limits: {position: [0, 140 deg]}}
    mass: 2 * 0.1416 * body
    com: [0, 0, (1 - 0.4095) * 0.4222]
    inertia: 2 * 0.1416 * body * (0.329 * 0.4222)**2
  - name: trunk  # rigid, so the hip's range includes the lower back's
    joint: {name: hip, type: revolute, axis: [0, 1, 0], xyz: [0, 0, 0.4222], limits: {position: [-20 deg, 150 deg]}}
    mass: 0.4346 * body
    com: [0, 0, (1 - 0.4486) * 0.5319]
    inertia: 0.4346 * body * (0.372 * 0.5319)**2
  - name: head
    joint: {type: fixed, xyz: [0, 0, 0.5319 + 0.04]}
    mass: 0.0694 * body
    com: [0, 0, (1 - 0.5976) * 0.2033]
    inertia: 0.0694 * body * (0.362 * 0.2033)**2
  - name: upper_arm
    parent: trunk
    joint: {name: shoulder, type: revolute, axis: [0, -1, 0], xyz: [0, 0, 0.5319], limits: {position: [-50 deg, 185 deg]}}
    mass: 2 * 0.0271 * body
    com: [0, 0, -0.5772 * 0.2817]
    inertia: 2 * 0.0271 * body * (0.285 * 0.2817)**2
  - name: forearm
    joint: {name: elbow, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.2817], limits: {position: [0, 145 deg]}}
    mass: 2 * 0.0162 * body
    com: [0, 0, -0.4574 * 0.2689]
    inertia: 2 * 0.0162 * body * (0.276 * 0.2689)**2
  - name: hand
    joint: {type: fixed, xyz: [0, 0, -0.2689]}
    mass: 2 * 0.0061 * body
    com: [0, 0, -0.79 * 0.0862]
    inertia: 2 * 0.0061 * body * (0.628 * 0.0862)**2
  - name: bar  # a point mass, as the plates spin freely
    joint: {type: fixed, xyz: [0, 0, -0.0862]}
    mass: barbell
shapes:
  shins: {frame: shank, capsule: 0.05, to: [0, 0, 0.4403]}
  thighs: {frame: thigh, capsule: 0.07, to: [0, 0, 0.4222]}
  chest: {frame: trunk, capsule: 0.11, to: [0, 0, 0.45]}
  skull: {frame: head, sphere: 0.1, xyz: [0, 0, 0.1]}
  grip: {frame: bar, sphere: 0.015}
