/* STM32L072CZ. The last page of flash holds the device's identity. */
MEMORY
{
	FLASH (rx)   : ORIGIN = 0x08000000, LENGTH = 192K - 128
	IDENTITY (r) : ORIGIN = 0x0802FF80, LENGTH = 128
	RAM (rw)     : ORIGIN = 0x20000000, LENGTH = 20K
}

ENTRY(reset)

SECTIONS
{
	.text : {
		KEEP(*(.vectors))
		*(.text .text.* .rodata .rodata.*)
		. = ALIGN(4);
	} > FLASH

	.data : ALIGN(4) {
		data_start = .;
		*(.data .data.*)
		. = ALIGN(4);
		data_end = .;
	} > RAM AT > FLASH
	data_image = LOADADDR(.data);

	.bss (NOLOAD) : ALIGN(4) {
		bss_start = .;
		*(.bss .bss.* COMMON)
		. = ALIGN(4);
		bss_end = .;
	} > RAM

	/DISCARD/ : { *(.ARM.exidx*) }
}

identity = ORIGIN(IDENTITY);
stack_top = ORIGIN(RAM) + LENGTH(RAM);
ASSERT(stack_top - bss_end >= 2K, "less than 2 KB of RAM is left for the stack")
