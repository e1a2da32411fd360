// Block evaluation on a GPU, in float64. This source has not run on a GPU: tests
// compile it with NVRTC, and run it on the CPU.
//
// Every argument is 8 bytes, because gorgonia.org/cu copies that many. A kernel that
// writes rows runs twice: with no start it counts each row's non-zeros, and with
// their running sum it writes them. Threads share nothing, and never synchronise.

typedef long long i64;

#define TILE 32

// The places in the array of settings. STRIDE is a point's length: its coordinates,
// a radius for each, and with rotation Σ's xx, yy, xy and the root of its determinant.
enum { DIMS, STRIDE, MANHATTAN, VARYING, ROTATED, SHAPE, POWER, TERMS };
enum { WENDLAND, MATERN, GAUSSIAN };

__device__ static i64 thread_index() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }

__device__ static double profile(const double *settings, double square) {
    const double *c = settings + TERMS;
    double t = sqrt(square);
    if (settings[SHAPE] == GAUSSIAN) return exp(-square / 2);
    if (settings[SHAPE] == MATERN) {
        t = fmin(t * c[3], 1000.0);
        return (c[0] + t * (c[1] + t * c[2])) * exp(-t);
    }
    if (t >= 1) return 0;
    double value = c[0] + t * (c[1] + t * (c[2] + t * c[3])), base = 1 - t;
    for (i64 bits = (i64)settings[POWER]; bits > 0; bits >>= 1, base *= base)
        if (bits & 1) value *= base;
    return value;
}

__device__ static double radial(const double *settings, const double *x, const double *y) {
    int dims = (int)settings[DIMS];
    if (settings[ROTATED] != 0) {
        const double *a = x + 4, *b = y + 4;
        double xx = (a[0] + b[0]) / 2, yy = (a[1] + b[1]) / 2, xy = (a[2] + b[2]) / 2;
        double dx = x[0] - y[0], dy = x[1] - y[1], inverse = 1 / (xx * yy - xy * xy);
        double square = fmax(0.0, (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) * inverse);
        return sqrt(a[3] * b[3] * inverse) * profile(settings, square);
    }
    double sum = 0, factor = 1;
    for (int k = 0; k < dims; k++) {
        double a = x[dims + k], b = y[dims + k], difference = x[k] - y[k];
        double inverse = 2 / (a * a + b * b);
        if (settings[VARYING] != 0) factor *= a * b * inverse;
        sum += settings[MANHATTAN] != 0 ? fabs(difference) * sqrt(inverse) : difference * difference * inverse;
    }
    return sqrt(factor) * profile(settings, settings[MANHATTAN] != 0 ? sum * sum : sum);
}

// A thread for each tile: its box is the low corner, the high one, and the largest radii.
extern "C" __global__ void fit_boxes(const double *settings, const double *points, i64 n, double *boxes) {
    i64 tile = thread_index(), stride = (i64)settings[STRIDE];
    int dims = (int)settings[DIMS];
    if (tile * TILE >= n) return;
    double *box = boxes + tile * 3 * dims;
    for (int k = 0; k < dims; k++) {
        double low = points[tile * TILE * stride + k], high = low, radius = 0;
        for (i64 i = tile * TILE; i < n && i < (tile + 1) * TILE; i++) {
            low = fmin(low, points[i * stride + k]);
            high = fmax(high, points[i * stride + k]);
            radius = fmax(radius, points[i * stride + dims + k]);
        }
        box[k] = low, box[dims + k] = high, box[2 * dims + k] = radius;
    }
}

__device__ static bool out_of_reach(const double *x, const double *box, int dims) {
    double sum = 0;
    for (int k = 0; k < dims; k++) {
        double gap = fmax(0.0, fmax(box[k] - x[k], x[k] - box[dims + k]));
        sum += 2 * gap * gap / (x[dims + k] * x[dims + k] + box[2 * dims + k] * box[2 * dims + k]);
    }
    return sum > 1 + 1e-9;
}

// A thread for each row, whose blocks are ranges[2r] to ranges[2r+1]. A warp's rows
// share their blocks, so it reads each column once.
extern "C" __global__ void radial_blocks(const double *settings, const double *rows, const double *columns, const double *boxes,
                                         const int *blocks, const int *ranges, i64 from, i64 lower, i64 count,
                                         i64 *lengths, const i64 *start, int *out_columns, double *out_values) {
    i64 r = thread_index(), stride = (i64)settings[STRIDE], found = 0;
    int dims = (int)settings[DIMS];
    if (r >= count) return;
    const double *x = rows + (from + r) * stride;
    for (i64 b = ranges[2 * r]; b < ranges[2 * r + 1]; b++) {
        i64 j = blocks[4 * b + 2], last = blocks[4 * b + 3];
        if (lower && last > from + r + 1) last = from + r + 1;
        while (j < last) {
            i64 tile = j / TILE, end = (tile + 1) * TILE < last ? (tile + 1) * TILE : last;
            if (settings[SHAPE] == WENDLAND && out_of_reach(x, boxes + tile * 3 * dims, dims)) j = end;
            for (; j < end; j++) {
                double value = radial(settings, x, columns + j * stride);
                if (value != 0 && start) out_columns[start[r] + found] = (int)j, out_values[start[r] + found] = value;
                found += value != 0;
            }
        }
    }
    lengths[r] = found;
}

// A thread for each pair, which finds its row by bisection.
extern "C" __global__ void radial_entries(const double *settings, const double *rows, const double *columns, const int *points,
                                          const i64 *start, const int *others, i64 count, double *values) {
    i64 at = thread_index(), stride = (i64)settings[STRIDE], low = 0, high = count;
    if (at >= start[count]) return;
    while (high - low > 1) {
        i64 middle = (low + high) / 2;
        if (start[middle] <= at) low = middle; else high = middle;
    }
    values[at] = radial(settings, rows + points[low] * stride, columns + others[at] * stride);
}

// A thread for each point. A bump is its group, radius, amplitude, shape and centre,
// and a group's bumps lie together.
extern "C" __global__ void bump_features(const double *points, i64 dims, i64 manhattan, const double *bumps, i64 total, i64 from,
                                         i64 count, i64 *lengths, const i64 *start, int *out_columns, double *out_values) {
    i64 r = thread_index(), found = 0;
    if (r >= count) return;
    const double *x = points + (from + r) * dims;
    double sum = 0;
    for (i64 at = 0; at < total; at++) {
        const double *bump = bumps + at * (4 + dims);
        double distance = 0;
        for (i64 k = 0; k < dims; k++) {
            double difference = x[k] - bump[4 + k];
            distance += manhattan ? fabs(difference) : difference * difference;
        }
        double s = (manhattan ? distance : sqrt(distance)) / bump[1];
        if (s < 1) sum += bump[2] * exp(bump[3] * (1 - 1 / (1 - s * s)));
        if (at + 1 < total && bump[4 + dims] == bump[0]) continue;
        if (sum != 0 && start) out_columns[start[r] + found] = (int)bump[0], out_values[start[r] + found] = sum;
        found += sum != 0;
        sum = 0;
    }
    lengths[r] = found;
}
