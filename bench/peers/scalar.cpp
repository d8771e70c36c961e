// Plain scalar VMC with hand-derived local energies: uniform moves of all coordinates, and the
// local energy at every step. One process uses one core. serve.py describes how it is driven.
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <random>
#include <string>
#include <vector>

struct Oscillator {
    static constexpr int size = 1;
    static constexpr double alpha = 0.4;
    static double log_psi(const double* x) { return -alpha * x[0] * x[0]; }
    static double local_energy(const double* x) {
        return alpha + x[0] * x[0] * (0.5 - 2 * alpha * alpha);
    }
};

struct Helium {
    static constexpr int size = 6;
    static constexpr double alpha = 0.15;
    static double length(double x, double y, double z) { return std::sqrt(x * x + y * y + z * z); }
    static double log_psi(const double* x) {
        double r12 = length(x[0] - x[3], x[1] - x[4], x[2] - x[5]);
        return -2 * (length(x[0], x[1], x[2]) + length(x[3], x[4], x[5])) +
               r12 / (2 * (1 + alpha * r12));
    }
    static double local_energy(const double* x) {
        double r1 = length(x[0], x[1], x[2]), r2 = length(x[3], x[4], x[5]);
        double r12 = length(x[0] - x[3], x[1] - x[4], x[2] - x[5]);
        double cosine = (x[0] * x[3] + x[1] * x[4] + x[2] * x[5]) / (r1 * r2);
        double q = 1 / (1 + alpha * r12);
        return -4 + alpha * q * (1 + q + q * q) - q * q * q * q / 4 +
               q * q * (r1 + r2) * (1 - cosine) / r12;
    }
};

template <int N>
struct Dot {
    static constexpr int size = 2 * N;
    static constexpr double alpha = 0.4;
    static double log_psi(const double* x) {
        double sum = 0;
        for (int k = 0; k < size; k++) sum -= x[k] * x[k] / 2;
        for (int i = 0; i < size; i += 2)
            for (int j = i + 2; j < size; j += 2) {
                double dx = x[i] - x[j], dy = x[i + 1] - x[j + 1], r = std::sqrt(dx * dx + dy * dy);
                sum += r / (1 + alpha * r);
            }
        return sum;
    }
    static double local_energy(const double* x) {
        double energy = N, pull[size] = {};
        for (int i = 0; i < size; i += 2)
            for (int j = i + 2; j < size; j += 2) {
                double dx = x[i] - x[j], dy = x[i + 1] - x[j + 1], r = std::sqrt(dx * dx + dy * dy);
                double q = 1 / (1 + alpha * r), slope = q * q;
                energy += alpha * q * (1 + q + 2 * slope) + slope * r;
                if constexpr (N == 2) return energy - slope * slope;
                pull[i] += slope * dx / r, pull[i + 1] += slope * dy / r;
                pull[j] -= slope * dx / r, pull[j + 1] -= slope * dy / r;
            }
        for (double component : pull) energy -= component * component / 2;
        return energy;
    }
};

template <class System>
int run(long walkers, long warmup, double step_size, long seed) {
    using Position = std::array<double, System::size>;
    std::mt19937_64 random(seed);
    std::uniform_real_distribution<double> unit(0, 1), move(-step_size, step_size);

    auto walk = [&](Position& x, long count) {
        double log_psi = System::log_psi(x.data()), energy = System::local_energy(x.data()), sum = 0;
        for (long step = 0; step < count; step++) {
            Position trial;
            for (int k = 0; k < System::size; k++) trial[k] = x[k] + move(random);
            double trial_log_psi = System::log_psi(trial.data());
            if (unit(random) < std::exp(2 * (trial_log_psi - log_psi))) {
                x = trial, log_psi = trial_log_psi, energy = System::local_energy(x.data());
            }
            sum += energy;
        }
        return sum / count;
    };

    std::vector<Position> positions(walkers);
    for (Position& x : positions) {
        for (double& coordinate : x) coordinate = 2 * unit(random) - 1;
        walk(x, warmup);
    }
    for (long steps; std::scanf("%ld", &steps) == 1;) {
        double sum = 0, squares = 0;
        auto start = std::chrono::steady_clock::now();
        for (Position& x : positions) {
            double mean = walk(x, steps);
            sum += mean, squares += mean * mean;
        }
        std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
        double mean = sum / walkers, error = std::sqrt((squares / walkers - mean * mean) / walkers);
        std::printf("%.6f %.10f %.3e\n", seconds.count(), mean, error);
        std::fflush(stdout);
    }
    return 0;
}

int main(int argc, char** argv) {
    if (argc != 7) return 2;
    std::string system = argv[1];
    int particles = std::stoi(argv[2]);
    auto chosen = system == "oscillator" ? run<Oscillator>
                  : system == "helium"   ? run<Helium>
                  : particles == 2       ? run<Dot<2>>
                  : particles == 6       ? run<Dot<6>>
                  : particles == 12      ? run<Dot<12>>
                                         : run<Dot<20>>;
    return chosen(std::stol(argv[3]), std::stol(argv[4]), std::stod(argv[5]), std::stol(argv[6]));
}
