/* The peers of benchmarks/radio_c.py. */
#include <stddef.h>
#include <stdint.h>

#if defined(LV_HAVE_NEON)
#include <volk/volk_common.h>
#include <volk/volk_complex.h>

#include <volk/volk_32fc_32f_dot_prod_32fc.h>
#include <volk/volk_32fc_s32fc_x2_rotator_32fc.h>

/* `state` holds the phasor and its step. */
void rotate(lv_32fc_t *state, const lv_32fc_t *in, lv_32fc_t *out, unsigned count)
{
    volk_32fc_s32fc_x2_rotator_32fc_neon(out, in, state[1], &state[0], count);
}

/* `in` starts with the history, which the caller keeps in place at no cost. */
void decimate(const float *taps, const lv_32fc_t *in, lv_32fc_t *out, unsigned count, unsigned length, unsigned down)
{
    for (unsigned n = 0; n < count; n += down) {
        DOT(out++, &in[n], taps, length);
    }
}
#else
#include "dsp/filtering_functions.h"

enum { BLOCK = 64, MOST_TAPS = 1024 };

static arm_fir_decimate_instance_f32 filters[2];
static float histories[2][MOST_TAPS + 2 * BLOCK];

void prepare(const float *taps, uint16_t length, uint8_t down)
{
    for (size_t part = 0; part < 2; part++) {
        arm_fir_decimate_init_f32(&filters[part], length, down, taps, histories[part], BLOCK);
    }
}

/* A rotator, as in mixer.c, and a decimator for each part. The outputs stay apart, and in floats. */
void convert(float *state, const int16_t *in, float *out_re, float *out_im)
{
    float re = state[0], im = state[1], turned[2][BLOCK];
    const float step_re = state[2], step_im = state[3];
    for (size_t i = 0; i < BLOCK; i++) {
        const float x = in[i], next = re * step_re - im * step_im;
        turned[0][i] = x * re;
        turned[1][i] = x * im;
        im = re * step_im + im * step_re;
        re = next;
    }
    const float gain = 1.5f - 0.5f * (re * re + im * im);
    state[0] = re * gain;
    state[1] = im * gain;
    arm_fir_decimate_f32(&filters[0], turned[0], out_re, BLOCK);
    arm_fir_decimate_f32(&filters[1], turned[1], out_im, BLOCK);
}
#endif
