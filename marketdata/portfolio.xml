<?xml version="1.0"?>
<!-- Made-up trades, for the made-up market in this folder. -->
<Portfolio>
  <Trade id="ZC-SWAP">
    <TradeType>Swap</TradeType>
    <Envelope><CounterParty>Bank A</CounterParty><NettingSetId>A-1</NettingSetId></Envelope>
    <SwapData>
      <LegData>
        <LegType>ZeroCouponFixed</LegType><Payer>true</Payer><Currency>EUR</Currency>
        <Notionals><Notional>10000000</Notional></Notionals>
        <DayCounter>Year</DayCounter><PaymentConvention>MF</PaymentConvention>
        <ScheduleData><Rules>
          <StartDate>2025-03-14</StartDate><EndDate>2030-03-14</EndDate><Tenor>5Y</Tenor>
          <Calendar>TARGET</Calendar><Convention>MF</Convention><Rule>Zero</Rule>
        </Rules></ScheduleData>
        <ZeroCouponFixedLegData><Rates><Rate>0.02</Rate></Rates></ZeroCouponFixedLegData>
      </LegData>
      <LegData>
        <LegType>CPI</LegType><Payer>false</Payer><Currency>EUR</Currency>
        <Notionals>
          <Notional>10000000</Notional>
          <Exchanges><NotionalFinalExchange>true</NotionalFinalExchange></Exchanges>
        </Notionals>
        <DayCounter>ACT/ACT</DayCounter><PaymentConvention>MF</PaymentConvention>
        <ScheduleData><Dates><Calendar>TARGET</Calendar><Dates><Date>2030-03-14</Date></Dates></Dates></ScheduleData>
        <CPILegData>
          <Index>EUHICPXT</Index><Rates><Rate>1</Rate></Rates><StartDate>2025-03-14</StartDate>
          <ObservationLag>3M</ObservationLag><Interpolation>Flat</Interpolation>
          <SubtractInflationNotional>true</SubtractInflationNotional>
        </CPILegData>
      </LegData>
    </SwapData>
  </Trade>
  <Trade id="YOY-FLOOR">
    <TradeType>CapFloor</TradeType>
    <Envelope><CounterParty>Bank B</CounterParty><NettingSetId>B-1</NettingSetId></Envelope>
    <CapFloorData>
      <LongShort>Short</LongShort>
      <LegData>
        <LegType>YY</LegType><Payer>false</Payer><Currency>EUR</Currency>
        <Notionals><Notional>5000000</Notional></Notionals>
        <DayCounter>30/360</DayCounter><PaymentConvention>MF</PaymentConvention>
        <ScheduleData><Rules>
          <StartDate>2026-06-24</StartDate><EndDate>2031-06-24</EndDate><Tenor>1Y</Tenor>
          <Calendar>TARGET</Calendar><Convention>Unadjusted</Convention><Rule>Forward</Rule>
        </Rules></ScheduleData>
        <YYLegData><Index>EUHICPXT</Index><FixingDays>0</FixingDays><ObservationLag>3M</ObservationLag></YYLegData>
      </LegData>
      <Floors><Floor>0.01</Floor></Floors>
    </CapFloorData>
  </Trade>
</Portfolio>
