/* The registers of the STM32L072 that this example uses. Names follow the reference manual, RM0376. */
#ifndef STM32L072_H
#define STM32L072_H

#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))
#define BIT(n) (UINT32_C(1) << (n))

#define RCC_CR REG(0x40021000)
#define RCC_CR_HSION BIT(0)
#define RCC_CR_HSIRDY BIT(2)
#define RCC_CR_MSION BIT(8)
#define RCC_ICSCR REG(0x40021004)
#define RCC_ICSCR_MSIRANGE (UINT32_C(7) << 13)
#define RCC_CFGR REG(0x4002100C)
#define RCC_CFGR_SW_HSI BIT(0)
#define RCC_CFGR_SWS_HSI BIT(2)
#define RCC_CFGR_STOPWUCK BIT(15)
#define RCC_IOPENR REG(0x4002102C)
#define RCC_IOPENR_IOPAEN BIT(0)
#define RCC_IOPENR_IOPBEN BIT(1)
#define RCC_IOPENR_IOPCEN BIT(2)
#define RCC_APB2ENR REG(0x40021034)
#define RCC_APB2ENR_SYSCFGEN BIT(0)
#define RCC_APB2ENR_ADCEN BIT(9)
#define RCC_APB2ENR_SPI1EN BIT(12)
#define RCC_APB1ENR REG(0x40021038)
#define RCC_APB1ENR_PWREN BIT(28)
#define RCC_APB1ENR_LPTIM1EN BIT(31)
#define RCC_CCIPR REG(0x4002104C)
#define RCC_CCIPR_LPTIM1SEL (UINT32_C(3) << 18) /* both bits: the LSE */
#define RCC_CSR REG(0x40021050)
#define RCC_CSR_LSEON BIT(8)
#define RCC_CSR_LSERDY BIT(9)

#define PWR_CR REG(0x40007000)
#define PWR_CR_LPSDSR BIT(0)
#define PWR_CR_CWUF BIT(2)
#define PWR_CR_DBP BIT(8)
#define PWR_CR_ULP BIT(9)
#define PWR_CR_FWU BIT(10)
#define PWR_CR_VOS (UINT32_C(3) << 11)
#define PWR_CR_VOS_0 BIT(11) /* range 1: 16 MHz without wait states */
#define PWR_CSR REG(0x40007004)
#define PWR_CSR_VREFINTRDYF BIT(3)
#define PWR_CSR_VOSF BIT(4)

#define FLASH_PECR REG(0x40022004)
#define FLASH_PECR_PELOCK BIT(0)
#define FLASH_PEKEYR REG(0x4002200C)
#define FLASH_PEKEY1 UINT32_C(0x89ABCDEF)
#define FLASH_PEKEY2 UINT32_C(0x02030405)
#define FLASH_SR REG(0x40022018)
#define FLASH_SR_BSY BIT(0)
#define DATA_EEPROM_BASE UINT32_C(0x08080000)

#define GPIOA_BASE UINT32_C(0x50000000) /* B and C follow, 0x400 apart */
#define GPIO_MODER(port) REG((port) + 0x00)
#define GPIO_OSPEEDR(port) REG((port) + 0x08)
#define GPIO_PUPDR(port) REG((port) + 0x0C)
#define GPIO_IDR(port) REG((port) + 0x10)
#define GPIO_BSRR(port) REG((port) + 0x18)

#define SYSCFG_EXTICR2 REG(0x4001000C) /* lines 4 to 7, four bits each */
#define EXTI_IMR REG(0x40010400)
#define EXTI_IMR_IM29 BIT(29) /* LPTIM1 */
#define EXTI_RTSR REG(0x40010408)
#define EXTI_PR REG(0x40010414)

#define LPTIM_ISR REG(0x40007C00)
#define LPTIM_ICR REG(0x40007C04) /* its bits are those of ISR */
#define LPTIM_ISR_CMPM BIT(0)
#define LPTIM_ISR_CMPOK BIT(3)
#define LPTIM_ISR_ARROK BIT(4)
#define LPTIM_IER REG(0x40007C08)
#define LPTIM_IER_CMPMIE BIT(0)
#define LPTIM_CR REG(0x40007C10)
#define LPTIM_CR_ENABLE BIT(0)
#define LPTIM_CR_CNTSTRT BIT(2)
#define LPTIM_CMP REG(0x40007C14)
#define LPTIM_ARR REG(0x40007C18)
#define LPTIM_CNT REG(0x40007C1C)

#define SPI_CR1 REG(0x40013000)
#define SPI_CR1_MSTR BIT(2)
#define SPI_CR1_SPE BIT(6)
#define SPI_CR1_SSI BIT(8)
#define SPI_CR1_SSM BIT(9)
#define SPI_SR REG(0x40013008)
#define SPI_SR_RXNE BIT(0)
#define SPI_DR REG(0x4001300C)

#define ADC_ISR REG(0x40012400)
#define ADC_ISR_ADRDY BIT(0)
#define ADC_ISR_EOC BIT(2)
#define ADC_CR REG(0x40012408)
#define ADC_CR_ADEN BIT(0)
#define ADC_CR_ADDIS BIT(1)
#define ADC_CR_ADSTART BIT(2)
#define ADC_CR_ADVREGEN BIT(28)
#define ADC_CR_ADCAL BIT(31)
#define ADC_CFGR2 REG(0x40012410)
#define ADC_CFGR2_CKMODE_0 BIT(30) /* half the bus clock */
#define ADC_SMPR REG(0x40012414)
#define ADC_SMPR_SMP UINT32_C(7) /* all bits: the longest sampling, 160.5 cycles */
#define ADC_CHSELR REG(0x40012428)
#define ADC_DR REG(0x40012440)
#define ADC_CCR REG(0x40012708)
#define ADC_CCR_VREFEN BIT(22)
#define ADC_CHANNEL_VREFINT 17
#define VREFINT_CAL (*(const uint16_t *)0x1FF80078) /* the reference's reading at a supply of 3,000 mV */

/* The Cortex-M0+ itself. */
#define NVIC_ISER REG(0xE000E100)
#define NVIC_ICPR REG(0xE000E280)
#define EXTI4_15_IRQn 7
#define LPTIM1_IRQn 13
#define SCB_AIRCR REG(0xE000ED0C)
#define SCB_AIRCR_RESET UINT32_C(0x05FA0004) /* the key, and SYSRESETREQ */
#define SCB_SCR REG(0xE000ED10)
#define SCB_SCR_SLEEPDEEP BIT(2)

#endif
