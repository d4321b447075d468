/* Ne10's FFT on an emulated core, with the little of the C library that its set-up calls. */
#include <NE10.h>

static ne10_fft_cfg_int16_t plan;
static _Alignas(16) char heap[1 << 17];
unsigned long __stack_chk_guard;

void __stack_chk_fail(void) { __builtin_trap(); }
void *malloc(size_t bytes) { return bytes <= sizeof heap ? heap : NULL; }
void free(void *block) { (void)block; }

/* A Taylor series, which is exact to far below a twiddle's step for angles within one turn. */
void sincos(double angle, double *sine, double *cosine)
{
    double term = 1;
    *sine = *cosine = 0;
    for (int n = 0; n < 48; n++) {
        *(n % 2 ? sine : cosine) += n % 4 < 2 ? term : -term;
        term *= angle / (n + 1);
    }
}

void prepare(int size) { plan = ne10_fft_alloc_c2c_int16(size); }

void transform(ne10_fft_cpx_int16_t *in, ne10_fft_cpx_int16_t *out)
{
    ne10_fft_c2c_1d_int16_neon(out, in, plan, 0, 1);
}
