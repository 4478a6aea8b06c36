/* Calls symgen_run on one sample at a time, as a controller would. */
typedef int (*runner)(const void *kernel, long count, const double *const *in, unsigned shared,
                      double *const *out);

/* `samples` is (count, inputs, n). The input after those is the parameters, of which there are none. */
int one_by_one(runner run, const void *kernel, long count, int inputs, int n, const double *samples,
               double *const *out) {
    const double *in[8];
    int status = 0;
    in[inputs] = samples;
    for (long i = 0; i < count; ++i) {
        for (int k = 0; k < inputs; ++k) in[k] = samples + (i * inputs + k) * n;
        status |= run(kernel, 1, in, 0, out);
    }
    return status;
}
