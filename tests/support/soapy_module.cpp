// A SoapySDR module with no hardware behind it, for testing through the real library.
// A sample's real part is the GPIO word when it was taken, and its imaginary part its number.
// Channel c is multiplied by c + 1, if it was tuned. The serial number chooses whose quirks it has.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <cmath>
#include <complex>
#include <deque>
#include <stdexcept>

extern "C" {
// The tests read and write this. A script's entry is an error code, or else one of those below.
struct State { int radios, streams, agc, gain, levels, outputs, next, script[16]; } state;
}
enum { READ = 0, SILENT_GAP = 1, THROW = 2, STALL = 3, ABRUPT = 4 };
const size_t TRANSFER = 100;

class Radio : public SoapySDR::Device {
    struct Sample { long long number; int levels; };
    std::deque<Sample> queue;  // taken, but not yet read
    size_t arrived = 0;        // how many of them have reached the host
    long long taken = 0;
    double rate = 1e6, frequency[3] = {};
    std::vector<size_t> streamed;
    const bool timed, commanded;  // it has a clock; it can also time its pins
    const std::string model;
    std::deque<Sample> commands;
    long long commandNs = 0;

    void take(size_t count) {
        while (count--) {
            for (; !commands.empty() && commands.front().number <= taken; commands.pop_front())
                state.levels = commands.front().levels;
            queue.push_back({taken++, state.levels});
        }
    }
    void lose() { queue.clear(); arrived = 0; taken += 5000; }

public:
    Radio(const std::string &model)
        : timed(model == "timed" || model == "commanded" || model == "b210"),
          commanded(model == "commanded"), model(model) { state.radios++; }
    ~Radio() { state.radios--; }
    size_t getNumChannels(const int) const override { return 3; }
    bool hasGainMode(const int, const size_t) const override { return true; }
    void setGainMode(const int, const size_t, const bool on) override { state.agc = on; }
    void setGain(const int, const size_t, const double gain) override { state.gain = std::min(gain, 76.); }
    double getGain(const int, const size_t) const override { return state.gain; }
    std::string getHardwareKey() const override { return model; }
    std::vector<double> listSampleRates(const int, const size_t) const override {
        return model == "pitaya" ? std::vector<double>{5e5, 1.25e6} : std::vector<double>{};
    }
    SoapySDR::RangeList getFrequencyRange(const int, const size_t) const override {
        return SoapySDR::RangeList(model == "hackrf" || model == "unlocked", {0, 7.25e9});
    }
    void setSampleRate(const int, const size_t, const double hz) override { rate = std::min(hz, 20e6); }
    double getSampleRate(const int, const size_t) const override { return rate; }
    void setFrequency(const int, const size_t channel, const double hz, const SoapySDR::Kwargs &) override {
        frequency[channel] = model == "hackrf" ? hz : std::min(hz, 6e9);
    }
    double getFrequency(const int, const size_t channel) const override { return frequency[channel]; }
    bool hasHardwareTime(const std::string &what) const override { return what == "CMD" ? commanded : timed; }
    long long getHardwareTime(const std::string &) const override {
        if (!commands.empty() && commands.back().number > taken)
            throw std::runtime_error("this read would wait behind a timed command");
        return taken * 1e9 / rate;
    }
    void setHardwareTime(const long long ns, const std::string &what) override { if (what == "CMD") commandNs = ns; }

    std::vector<std::string> listGPIOBanks() const override {
        if (model == "x310") return {"FP0A", "FP0B"};
        return {"FP0"};
    }
    unsigned readGPIO(const std::string &) const override { return state.levels; }
    unsigned readGPIODir(const std::string &) const override { return state.outputs; }
    void writeGPIODir(const std::string &, const unsigned outputs) override { state.outputs = outputs & 0xfff; }
    void writeGPIO(const std::string &, const unsigned levels) override {
        if (commandNs) return commands.push_back({std::llround(commandNs * rate / 1e9), int(levels)});
        take(3000);  // a backlog in the old beam. More is on its way than a clockless host can know
        arrived = queue.size() - (timed ? 1000 : TRANSFER);
        state.levels = levels;
    }

    SoapySDR::Stream *setupStream(const int, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("unknown format");
        state.streams++;
        streamed = channels;
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    int activateStream(SoapySDR::Stream *, const int flags, const long long timeNs, const size_t) override {
        if (model != "b210") return flags ? SOAPY_SDR_NOT_SUPPORTED : 0;
        if (flags & SOAPY_SDR_HAS_TIME) {
            if (timeNs <= getHardwareTime("")) throw std::runtime_error("the start is late");
            taken = std::llround(timeNs * rate / 1e9);
        } else if (streamed.size() > 1)
            throw std::runtime_error("several channels cannot start now");
        return 0;
    }
    void closeStream(SoapySDR::Stream *) override { state.streams--; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return TRANSFER; }

    int readStream(SoapySDR::Stream *, void *const *buffers, const size_t wanted, int &flags,
                   long long &timeNs, const long timeoutUs) override {
        flags = 0;
        timeNs = 123;  // means nothing without its flag
        if (model == "pitaya") {  // all or nothing, from a socket that holds little
            if (timeoutUs && queue.size() < 3 * TRANSFER) take(3 * TRANSFER - queue.size());
            if ((arrived = queue.size()) < wanted) return SOAPY_SDR_TIMEOUT;
        }
        if (!timeoutUs && !arrived) return SOAPY_SDR_TIMEOUT;
        const int event = timeoutUs && state.next < 16 ? state.script[state.next++] : READ;
        if (event == STALL) { state.next--; return SOAPY_SDR_TIMEOUT; }
        if (event == THROW) throw std::runtime_error("the cable is out");
        if (event == SOAPY_SDR_OVERFLOW || event == SILENT_GAP) lose();
        if (event < 0) return event;
        if (queue.empty()) take(TRANSFER);
        const size_t count = std::min({wanted, timeoutUs ? queue.size() : arrived, model == "pitaya" ? wanted : 77});
        if (timed) { flags = SOAPY_SDR_HAS_TIME; timeNs = queue.front().number * 1e9 / rate; }
        for (size_t n = 0; n < count; n++, queue.pop_front())
            for (size_t row = 0; row < streamed.size(); row++)
                static_cast<std::complex<float> *>(buffers[row])[n] =
                    std::complex<float>(queue.front().levels / 1024.f, queue.front().number / 1048576.f)
                    * (frequency[streamed[row]] ? streamed[row] + 1.f : 0.f);
        arrived -= std::min(arrived, count);
        if (event == ABRUPT) { flags |= SOAPY_SDR_END_ABRUPT; lose(); }
        return count;
    }
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &arguments) { return {arguments}; }
static SoapySDR::Device *make(const SoapySDR::Kwargs &arguments) {
    if (arguments.at("serial") == "absent") throw std::runtime_error("no such radio");
    return new Radio(arguments.at("serial"));
}
static SoapySDR::Registry registry("pretend", &find, &make, SOAPY_SDR_ABI_VERSION);
