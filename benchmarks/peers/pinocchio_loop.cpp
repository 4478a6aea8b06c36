// Pinocchio's algorithms in a loop over samples. Only its headers are used: the wheel's libraries
// were built for a narrower Eigen alignment than -march=native chooses, and cannot be mixed with it.
#include <pinocchio/algorithm/aba-derivatives.hpp>
#include <pinocchio/algorithm/aba.hpp>
#include <pinocchio/algorithm/rnea-derivatives.hpp>
#include <pinocchio/algorithm/rnea-second-order-derivatives.hpp>
#include <pinocchio/algorithm/rnea.hpp>

using namespace pinocchio;
using Eigen::Map, Eigen::Matrix3d, Eigen::MatrixXd, Eigen::Vector3d, Eigen::VectorXd;

enum Kernel { INVERSE, FORWARD, INVERSE_DERIVATIVES, FORWARD_DERIVATIVES, SECOND_DERIVATIVES };

// Matrices cross this interface in column-major order.
extern "C" {

Model *new_model() { return new Model; }
Data *new_data(const Model *model) { return new Data(*model); }

void release(Model *model, Data *data) {
    delete data;
    delete model;
}

// A hinge on a coordinate axis gets its specialized joint, as from Pinocchio's URDF reader.
void add_hinge(Model *model, int parent, const double *axis, const double *rotation, const double *offset,
               double mass, const double *centre, const double *inertia) {
    const Vector3d direction(axis);
    JointModel joint = JointModelRevoluteUnaligned(direction);
    if (direction == Vector3d::UnitX()) joint = JointModelRX();
    if (direction == Vector3d::UnitY()) joint = JointModelRY();
    if (direction == Vector3d::UnitZ()) joint = JointModelRZ();
    const SE3 pose{Matrix3d(rotation), Vector3d(offset)};
    const JointIndex index = model->addJoint(parent, joint, pose, "joint" + std::to_string(model->njoints));
    model->appendBodyToJoint(index, Inertia(mass, Vector3d(centre), Matrix3d(inertia)));
}

// `states` is (count, 3, nv): q, v, and a or tau. Results stay in `data`.
void evaluate(const Model *model, Data *data, int kernel, long count, const double *states) {
    const int n = model->nv;
    for (const double *s = states; s < states + count * 3 * n; s += 3 * n) {
        const Map<const VectorXd> q(s, n), v(s + n, n), x(s + 2 * n, n);
        if (kernel == INVERSE) rnea(*model, *data, q, v, x);
        else if (kernel == FORWARD) aba(*model, *data, q, v, x, Convention::LOCAL);
        else if (kernel == INVERSE_DERIVATIVES) computeRNEADerivatives(*model, *data, q, v, x);
        else if (kernel == FORWARD_DERIVATIVES) computeABADerivatives(*model, *data, q, v, x);
        else ComputeRNEASecondOrderDerivatives(*model, *data, q, v, x);
    }
}

// The last sample's results, one after another.
void results(const Data *data, int kernel, double *out) {
    const auto flat = [&](const auto &...x) { ((out = std::copy_n(x.data(), x.size(), out)), ...); };
    const auto matrices = [&](const auto &...x) { flat(MatrixXd(x)...); };
    if (kernel == INVERSE) flat(data->tau);
    else if (kernel == FORWARD) flat(data->ddq);
    else if (kernel == INVERSE_DERIVATIVES) matrices(data->dtau_dq, data->dtau_dv, data->M);
    else if (kernel == FORWARD_DERIVATIVES) matrices(data->ddq_dq, data->ddq_dv, data->Minv);
    else flat(data->d2tau_dqdq, data->d2tau_dvdv, data->d2tau_dqdv, data->d2tau_dadq);
}
}
