/* The timed loops of fir_peers.py. Each takes `count` elements through its filter, `rounds` times. */
#include <complex.h>
#include <fftw3.h>
#include <soxr.h>
#include <string.h>
#include <volk/volk.h>

#include "work.h"

void run_ours(const void *in, void *out, size_t count, size_t rounds)
{
    static work_state state;
    work_init(&state);
    while (rounds--) {
        work_process(&state, in, out, count);
    }
}

/* `in` starts with TAPS - 1 samples of history, and the taps are reversed. */
void run_volk(const float *taps, const float *in, float *out, size_t count, size_t rounds)
{
    while (rounds--) {
        for (size_t n = 0; n < count / PARTS; n += DOWN) {
            if (PARTS == 2) {
                volk_32fc_32f_dot_prod_32fc((lv_32fc_t *)out + n / DOWN, (const lv_32fc_t *)in + n, taps, TAPS);
            } else {
                volk_32f_x2_dot_prod_32f(&out[n / DOWN], &in[n], taps, TAPS);
            }
        }
    }
}

/* Overlap-save. `in` has the same history, and both arrays have a frame to spare at their ends. */
void run_fftw(const lv_32fc_t *response, const float *in, float *out, size_t count, size_t rounds)
{
    static float frame[SIZE] __attribute__((aligned(64)));
    static lv_32fc_t bins[SIZE / 2 + 1] __attribute__((aligned(64)));
    static fftwf_plan forward, back;
    if (!forward) {
        forward = fftwf_plan_dft_r2c_1d(SIZE, frame, bins, FFTW_MEASURE);
        back = fftwf_plan_dft_c2r_1d(SIZE, bins, frame, FFTW_MEASURE);
    }
    const size_t hop = SIZE - TAPS + 1;
    for (size_t done = 0; done < count * rounds; done += hop) {
        memcpy(frame, &in[done % count], sizeof frame);
        fftwf_execute(forward);
        volk_32fc_x2_multiply_32fc(bins, bins, response, SIZE / 2 + 1);
        fftwf_execute(back);
        memcpy(&out[done % count], &frame[TAPS - 1], hop * sizeof *out);
    }
}

/* `rates` holds the input's and the output's rates, and the passband's edge, in hertz. 16 bits reject 96 dB. */
void run_soxr(const double *rates, const float *in, float *out, size_t count, size_t rounds)
{
    static soxr_t resampler;
    if (!resampler) {
        soxr_quality_spec_t quality = soxr_quality_spec(SOXR_16_BITQ, 0);
        quality.passband_end = 2 * rates[2] / (rates[0] < rates[1] ? rates[0] : rates[1]);
        resampler = soxr_create(rates[0], rates[1], 1, NULL, NULL, &quality, NULL);
    }
    while (rounds--) {
        size_t written;
        soxr_process(resampler, in, count, NULL, out, 4 * count, &written);
    }
}
