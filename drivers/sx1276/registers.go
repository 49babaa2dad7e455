package sx1276

// Registers of the FSK map. From 0x0D to 0x3F the LoRa map has others.
const (
	regFIFO           = 0x00
	regOpMode         = 0x01
	regBitRate        = 0x02 // two bytes, high first, as are all wide registers
	regDeviation      = 0x04 // two
	regFrequency      = 0x06 // three
	regPAConfig       = 0x09
	regPARamp         = 0x0A
	regRxConfig       = 0x0D
	regRSSIConfig     = 0x0E
	regRSSIValue      = 0x11
	regRxBandwidth    = 0x12
	regPreambleDetect = 0x1F
	regOsc            = 0x24
	regPreamble       = 0x25 // two
	regSyncConfig     = 0x27
	regSyncValue      = 0x28
	regPacketConfig1  = 0x30
	regPacketConfig2  = 0x31
	regPayloadLength  = 0x32
	regNodeAddress    = 0x33
	regFIFOThreshold  = 0x35
	regImageCal       = 0x3B
	regIRQFlags1      = 0x3E
	regIRQFlags2      = 0x3F
	regDIOMapping1    = 0x40
	regVersion        = 0x42

	writeBit = 0x80
)

// Values of regOpMode: FSK, and the high band's registers.
const (
	modeSleep    = 0x00
	modeStandby  = 0x01
	modeTransmit = 0x03
	modeSynthRx  = 0x04 // what modeReceive may read as
	modeReceive  = 0x05
)

// flags holds regIRQFlags1 above regIRQFlags2.
type flags uint16

const (
	flagRxReady      flags = 0x4000
	flagPreamble     flags = 0x0200
	flagSync         flags = 0x0100
	flagFIFOFull     flags = 0x0080
	flagOverrun      flags = 0x0010 // writing it empties the FIFO
	flagSent         flags = 0x0008
	flagPayloadReady flags = 0x0004
	flagCRCOK        flags = 0x0002
)

const (
	// regRxConfig: automatic gain, from the preamble on. Frequency correction stays off, as noise
	// can pull it away; the bandwidth allows for the crystals.
	rxConfig  = 0x0E
	rxRestart = 0x40

	// regPacketConfig1: variable length, whitening, a CRC, and a packet is kept if that is bad.
	packetConfig = 0xD8
	packetCRC    = 0x10

	// regImageCal: never by itself, as that would deafen the receiver at any moment.
	imageCal        = 0x02
	imageCalStart   = 0x40
	imageCalRunning = 0x20
)

const (
	crystalHz = 32_000_000
	stepHz    = float64(crystalHz) / (1 << 19)
	fifoSize  = 64
)
