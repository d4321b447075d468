// The generated driver, against the Verilated transmitter. Samples keep flowing while the driver uses the bus.
// Each line of the output is a word that says what happened, and a number.
#include <cstdint>
#include <cstdio>

#include "Vdut.h"

static Vdut core;
static uint32_t noise = 1, clocks = 0;
static bool wrote, was_read;
static uint32_t read_data;

static uint16_t quiet_sample() {
    noise = noise * 1664525u + 1013904223u;
    return (int32_t)noise >> 18;
}

static void tick() {
    if (core.aresetn && clocks++ % 500 == 0) {
        const uint32_t re = quiet_sample(), im = quiet_sample();
        core.s_axis_tdata = im << 16 | re;
        core.s_axis_tvalid = 1;
    }
    core.aclk = 0;
    core.eval();
    const bool takes = core.s_axis_tvalid && core.s_axis_tready;
    const bool aw = core.s_axil_awready, w = core.s_axil_wready, ar = core.s_axil_arready;
    if (takes) printf("in %d\nin %d\n", (int16_t)core.s_axis_tdata, (int16_t)(core.s_axis_tdata >> 16));
    if (core.aresetn && core.m_axis_tvalid) printf("out %d\n", core.m_axis_tdata);
    wrote = core.s_axil_bvalid, was_read = core.s_axil_rvalid, read_data = core.s_axil_rdata;
    core.aclk = 1;
    core.eval();
    core.s_axis_tvalid &= !takes;
    core.s_axil_awvalid &= !aw, core.s_axil_wvalid &= !w, core.s_axil_arvalid &= !ar;
}

static void bus_write(uint32_t offset, uint32_t data) {
    core.s_axil_awaddr = offset, core.s_axil_wdata = data, core.s_axil_wstrb = 15;
    core.s_axil_awvalid = core.s_axil_wvalid = 1;
    do tick(); while (!wrote);
}

static uint32_t bus_read(uint32_t offset) {
    core.s_axil_araddr = offset, core.s_axil_arvalid = 1;
    do tick(); while (!was_read);
    return read_data;
}

#define DUT_BUS_READ(base, offset) bus_read((base) + (offset))
#define DUT_BUS_WRITE(base, offset, data) bus_write((base) + (offset), (data))
#include "c/dut_registers.h"

static const int16_t narrow[DUT_BUS_SHAPE_COEF_WORDS] = {
#include "narrow.txt"
};

static void run_until(uint32_t clock) {
    while (clocks < clock) tick();
}

int main() {
    core.m_axis_tready = core.s_axil_bready = core.s_axil_rready = 1;
    tick();
    core.aresetn = 1;
    printf("matches %d\n", dut_bus_matches(0));
    // The writes fall on each of the clocks around one that takes an input.
    for (int turn = 0; turn < 12; turn++) {
        run_until(500 * (20 + 2 * turn) - turn);
        dut_bus_set_carrier_frequency_hertz(0, 7000001 * (turn - 5));
        printf("retuned %u\n", dut_bus_changed_at(0));
        printf("frequency %d\n", dut_bus_get_carrier_frequency(0));
    }
    run_until(500 * 50 - 130);
    dut_bus_reload_shape(0, narrow);
    printf("reloaded %u\n", dut_bus_changed_at(0));
    for (uint32_t index = 0; index < DUT_BUS_SHAPE_COEF_WORDS; index++) {
        printf("tap %d\n", dut_bus_get_shape_coef(0, index));
    }
    run_until(500 * 80);
}
