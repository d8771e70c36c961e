// What NVRTC has built in, so that a kernel's unchanged text builds as host C++.
// No kernel synchronises its threads, so they run one after another.
#define __global__
#define __launch_bounds__(...)
struct Index { unsigned int x; };
static Index threadIdx, blockIdx, blockDim;

extern "C" {
double sqrt(double), fabs(double), floor(double), exp(double), log(double), sin(double);
double cos(double), sinh(double), cosh(double), tanh(double), copysign(double, double);
float sqrtf(float), fabsf(float), floorf(float), expf(float), logf(float), sinf(float);
float cosf(float), sinhf(float), coshf(float), tanhf(float), copysignf(float, float);
}
inline double sinpi(double x) { return sin(3.14159265358979323846 * x); }
inline double cospi(double x) { return cos(3.14159265358979323846 * x); }
inline float sinpif(float x) { return (float)sinpi((double)x); }
inline float cospif(float x) { return (float)cospi((double)x); }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline unsigned int __umulhi(unsigned int a, unsigned int b) {
    return (unsigned int)((unsigned long long)a * b >> 32);
}
inline void atomicAdd(unsigned long long* place, unsigned long long more) { *place += more; }
