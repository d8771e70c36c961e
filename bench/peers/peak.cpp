// One core's peak rate of float64 multiply-adds: 12 independent chains of the widest vectors.
#include <chrono>
#include <cstdio>

#if defined(__AVX512F__)
constexpr int lanes = 8;
#elif defined(__AVX__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif
typedef double Vector __attribute__((vector_size(8 * lanes)));

int main(int argc, char**) {
    constexpr int chains = 12, rounds = 20'000'000;
    Vector x[chains], factor = Vector{} + 0.5 * argc, offset = Vector{} + argc;
    for (int k = 0; k < chains; k++) x[k] = Vector{} + k;
    auto start = std::chrono::steady_clock::now();
    for (int round = 0; round < rounds; round++)
#pragma GCC unroll 12
        for (int k = 0; k < chains; k++) x[k] = x[k] * factor + offset;
    std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    double sum = 0;
    for (Vector v : x) sum += v[0];
    std::printf("%g %g\n", 1.0 * lanes * chains * rounds / seconds.count(), sum);
}
